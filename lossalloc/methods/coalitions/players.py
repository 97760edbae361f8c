"""Who plays: each transaction, or each owner with all its transactions in one island."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from lossalloc.common.arrays import Bools, Ints, Sparse, Texts, fractions, selection, sum_by, texts
from lossalloc.market.study import Study

NOTHING_MVA = 1e-9


@dataclass(frozen=True)
class Players:
    """In the order of their names, so that the spec's order changes nothing. All inject something."""

    label: Texts
    injection_mva: Sparse  # (players, nodes)
    parts: Sparse  # (transactions, players): each transaction's part of its player's share
    first_row: Ints  # by player: where its first transaction stands in the spec

    def __len__(self) -> int:
        return len(self.label)


def players_of(study: Study, by_owner: bool = False) -> Players:
    """An owner's share goes to its transactions by their MW; where none has any, by their Mvar."""
    transactions, network = study.transactions, study.network
    is_owned = (transactions.owner != "") & by_owner
    names = np.where(is_owned, transactions.owner, transactions.id)
    keys = list(zip(names, is_owned.tolist(), transactions.island.tolist(), strict=True))
    number = {key: place for place, key in enumerate(sorted(set(keys)))}
    player, count = np.array([number[key] for key in keys]), len(number)

    def label(name: str, is_owner: bool, island: int) -> str:
        place = f" in the island of bus {network.island_labels[island]}" if network.island_count > 1 else ""
        return f"owner {name}{place}" if is_owner else name

    injects = _injects(study.transaction_mva)
    mw, mvar = transactions.mw * _injects(study.transaction_mva.real), np.abs(transactions.mvar) * injects
    size = np.where(sum_by(player, mw, count)[player] > 0, mw, mvar)
    injection = sp.csr_array(selection(player, count).T @ study.transaction_mva)
    playing = np.flatnonzero(_injects(injection))
    return Players(
        label=texts(label(*key) for key in number)[playing],
        injection_mva=injection[playing],
        parts=selection(player, count, fractions(player, size, count))[:, playing],
        first_row=np.unique(player, return_index=True)[1][playing],
    )


def _injects(injection: Sparse) -> Bools:
    return abs(injection).sum(axis=1) > NOTHING_MVA
