"""Tables as frozen dataclasses of equally long, read-only NumPy columns."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, Self

import numpy as np

from lossalloc.common.arrays import Bools, Ints

NONE = -1  # in a column that refers to rows of another table


def column(dtype: type, default: Any = MISSING) -> Any:
    """A column of that type, where `str` is text. One with a default may be left out."""
    return field(default=default, metadata={"dtype": np.dtype(object if dtype is str else dtype)})


@dataclass(frozen=True, eq=False, kw_only=True)
class Table:
    def __post_init__(self) -> None:
        given = {f.name: np.asarray(getattr(self, f.name), f.metadata["dtype"]) for f in fields(self)}
        shape = next((values.shape for values in given.values() if values.ndim), (1,))
        for name, values in given.items():
            if values.ndim == 0:
                values = np.full(shape, values, values.dtype)
            elif values.shape != shape or values.ndim > 1:
                raise ValueError(f"{type(self).__name__}.{name} has the shape {values.shape}, not {shape}")
            elif values.flags.writeable:
                values = values.copy()
            values.setflags(write=False)
            object.__setattr__(self, name, values)

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    @classmethod
    def of(cls, **columns: Any) -> Self:
        """A table from lists, arrays or series. A single value fills its column."""
        return cls(**columns)

    @classmethod
    def from_rows(cls, rows: Sequence[Mapping[str, Any]]) -> Self:
        """A table from one mapping a row, each with any of the columns that have a default."""
        defaults = {f.name: f.default for f in fields(cls)}
        given = {name for row in rows for name in row}
        columns = {name: [row.get(name, defaults[name]) for row in rows] for name in given}
        return cls.of(**columns) if rows else cls.empty()

    @classmethod
    def empty(cls) -> Self:
        return cls.of(**{f.name: [] for f in fields(cls)})

    @classmethod
    def joined(cls, *parts: Self) -> Self:
        """The rows of all `parts`, one part after the other."""
        if not parts:
            return cls.empty()
        return cls.of(**{f.name: np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)})

    def take(self, rows: Ints | Bools) -> Self:
        return self.of(**{name: values[rows] for name, values in vars(self).items()})

    def with_columns(self, **columns: Any) -> Self:
        return replace(self, **columns)

    def with_values(self, rows: Any, **columns: Any) -> Self:
        """A copy in which `rows` of the named columns hold other values."""
        changed = {name: getattr(self, name).copy() for name in columns}
        for name, values in columns.items():
            changed[name][rows] = values
        return replace(self, **changed)
