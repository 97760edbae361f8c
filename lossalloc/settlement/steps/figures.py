"""What is found for an interval or a block: MW, Mvar, and money per hour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lossalloc.common.arrays import Floats, Ints, Texts, sum_by
from lossalloc.errors import LossallocError


@dataclass(frozen=True, eq=False)
class Grouping:
    """The rows of one of the statement's tables."""

    label: Texts
    row: Ints | None = None  # of each member; None where the members are the rows

    def total(self, by_member: Floats) -> Floats:
        return by_member if self.row is None else sum_by(self.row, by_member, len(self.label))


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of the shape (..., members), and by the name of each table that they make, its rows."""

    columns: Mapping[str, Floats]
    groupings: Mapping[str, Grouping]


@dataclass(frozen=True, eq=False)
class Figures:
    series: Mapping[str, Floats] = field(default_factory=dict)  # one number for each interval
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    # By row: intervals that failed on the way. A step that is dear to repeat reports them here.
    errors: Mapping[int, LossallocError] = field(default_factory=dict)
