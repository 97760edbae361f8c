"""How much of what is billed came from the profiles, and how much from the case or the spec."""

import numpy as np
import pandas as pd

from lossalloc.common.arrays import Bools, Floats, sum_by, texts
from lossalloc.market.study import Study
from lossalloc.settlement.job import Job
from lossalloc.settlement.steps.figures import Figures, Grouping, Table
from lossalloc.settlement.sums import MonthlySums

# The power of the other elements follows from the power flow, and the legs of added transactions from those.
KINDS = ("load", "sgen", "gen", "storage", "asymmetric_load", "asymmetric_sgen", "motor", "ward", "xward")
_ROWS = (*KINDS, "transaction")
_LABELS = texts([*(f"{kind} {origin}" for kind in _ROWS for origin in ("standing", "profiled")), "other"])


class Coverage:
    """Made for the job on its listed elements."""

    def __init__(self, job: Job) -> None:
        elements, profile_map = job.listed.elements, job.profile_map
        is_slack = np.zeros(len(elements.kind), bool)
        weights = (job.balancing or job.network).elements.slack_weight
        is_slack[job.element_rows[: len(weights)]] = weights == 1
        self.is_counted: Bools = np.isin(elements.kind, KINDS) & ~is_slack
        self.is_profiled: Bools = profile_map.sets_mw(len(elements.kind))
        kinds = pd.Index(KINDS).get_indexer(elements.kind)
        self._element_rows = np.where(self.is_counted, 2 * kinds + self.is_profiled, len(_LABELS) - 1)
        transactions = job.market.transactions
        is_profiled = np.isin(2 * np.arange(len(transactions)), profile_map.transactions.place)
        self._transaction_rows = np.where(
            np.isnan(transactions.mw), len(_LABELS) - 1, 2 * len(KINDS) + is_profiled
        )

    def energies(self, job: Job, study: Study) -> Figures:
        """`job` is that on the interval's own grid."""
        members = [(study.state.dispatch.element_mva.real, self._element_rows[job.element_rows])]
        if len(self._transaction_rows):
            members.append((np.nan_to_num(study.market.transactions.mw), self._transaction_rows))
        return Figures(
            tables=[
                Table({"energy_mw": np.abs(mw)}, {"coverage": Grouping(_LABELS, rows)})
                for mw, rows in members
            ]
        )

    def table(
        self, sums: MonthlySums, element_estimates: Floats, transaction_estimates: Floats
    ) -> pd.DataFrame:
        """By kind. The estimates are the MWh in filled gaps."""
        rows = np.append(self._element_rows, self._transaction_rows)
        energy = sums.by_month("coverage")[1].get("energy_mwh", np.zeros((1, len(_LABELS)))).sum(axis=0)
        counts, energy, estimated = (
            values[:-1].reshape(-1, 2)
            for values in (
                np.bincount(rows, minlength=len(_LABELS)),
                energy,
                sum_by(rows, np.append(element_estimates, transaction_estimates), len(_LABELS)),
            )
        )
        columns = {
            "elements": counts.sum(axis=1),
            "from_profiles": counts[:, 1],
            "energy_mwh": energy.sum(axis=1),
            "from_profiles_mwh": energy[:, 1],
            "estimated_mwh": estimated.sum(axis=1),
        }
        return pd.DataFrame(columns, pd.Index(_ROWS, name="kind"))[counts.any(axis=1)]
