"""Array types and the few array operations that every numerical package needs."""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Texts: TypeAlias = NDArray[np.object_]
Sparse: TypeAlias = Any  # scipy.sparse arrays carry no usable annotations


class ReadOnlyArrays:
    """Base for frozen dataclasses whose arrays must not change either."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)
            elif sp.issparse(value):
                value.data.setflags(write=False)


def texts(values: Any) -> Texts:
    return np.array(list(values), dtype=object)


def sum_by(group: Ints, values: NDArray[Any], groups: int) -> NDArray[Any]:
    """(..., groups): the sum of the real or complex (..., members) `values` in each group."""
    if np.ndim(values) > 1:
        if groups == 1:
            return values.sum(axis=-1, keepdims=True, dtype=np.result_type(values, float))
        if len(values) == 1:
            return sum_by(group, values[0], groups)[None]
        return times(_membership(np.asarray(group, np.int64).tobytes(), groups), values)
    if np.iscomplexobj(values):
        return sum_by(group, values.real, groups) + 1j * sum_by(group, values.imag, groups)
    return np.bincount(group, values, groups).astype(float, copy=False)


@lru_cache(16)
def _membership(group: bytes, groups: int) -> Sparse:
    """(groups, members). Every block asks for the same few, and to make one costs as much as to use it."""
    return selection(np.frombuffer(group, np.int64), groups).T.tocsr()


def times(matrix: Sparse, values: NDArray[Any]) -> NDArray[Any]:
    """(..., rows): `matrix` times each vector of the (..., columns) `values`."""
    return (matrix @ values.T).T


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: float = 0.0) -> Floats:
    """numerator / denominator, and `otherwise` where the denominator is zero."""
    with np.errstate(divide="ignore", invalid="ignore"):  # several times quicker than dividing under a mask
        return np.where(np.not_equal(denominator, 0), np.divide(numerator, denominator), otherwise)


def fractions(group: Ints, weights: Floats, groups: int) -> Floats:
    """Each weight as a fraction of its group's total; zero in a group without weight."""
    return ratio(weights, by_member(group, sum_by(group, weights, groups)))


def by_member(group: Ints, values: NDArray[Any]) -> NDArray[Any]:
    """(..., members): the value of each member's group, from (..., groups). It is not for writing to."""
    if values.shape[-1] == 1:
        return np.broadcast_to(values, (*values.shape[:-1], len(group)))
    return values[..., group]


def selection(columns: Ints, width: int, values: ArrayLike = 1.0) -> Sparse:
    """The (len(columns), width) matrix that holds values[i] at (i, columns[i])."""
    rows = len(columns)
    data = np.broadcast_to(values, rows).copy()
    return sp.csr_array((data, np.array(columns), np.arange(rows + 1)), shape=(rows, width))
