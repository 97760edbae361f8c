"""Where to draw each bus. A point is a complex number, which makes turning and scaling one product.

The automatic layout is pivot MDS (Brandes and Pich), smoothed by the sparse stress model (Ortmann,
Klimenta and Brandes). Both take time and memory in proportion to the number of buses.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, dijkstra, laplacian
from scipy.sparse.linalg import spsolve
from scipy.spatial.distance import cdist

from lossalloc.common.arrays import Bools, Complexes, Floats, Ints, Sparse

FEWEST_PIVOTS, DISTANCES = 40, 200_000  # a grid gets as many pivots as make this many distances
FEWEST_ROUNDS, MOST_ROUNDS, WORK = 12, 150, 20_000_000  # and as many rounds as visit this many in all


def place(position: Floats, links: Ints) -> tuple[Complexes, Bools]:
    """A point for each bus, and whether it is the case's own."""
    count = len(position)
    graph = sp.csr_array((np.ones(len(links)), tuple(links.T.astype(np.int32))), shape=(count, count))
    graph = (graph + graph.T).sign()
    known = _usable(position)
    points = np.where(known[:, None], position, 0) @ np.array([1, 1j])
    if known.all():
        return points, known
    unit = _link_length(points, known, links) if known.any() else 1.0
    _, island = connected_components(graph, directed=False)
    order = np.argsort(island, kind="stable")
    loose = []
    for buses in sorted(np.split(order, np.cumsum(np.bincount(island))[:-1]), key=len, reverse=True):
        if known[buses].all():
            continue
        own = graph[buses][:, buses]
        if known[buses].any():
            points[buses] = _anchored(own, points[buses], known[buses], unit)
        else:
            points[buses] = unit * _automatic(own)
            loose.append(buses)
    anchored = np.flatnonzero(np.isin(island, island[known]))
    _set_apart(points, [anchored, *loose] if len(anchored) else loose, unit)
    return points, known


def _usable(position: Floats) -> Bools:
    known = np.isfinite(position[:, 0]) & np.isfinite(position[:, 1])
    if (at_origin := (position == 0).all(axis=1)).sum() > 2:  # what tools write for "unknown"
        known &= ~at_origin
    return known & (len(np.unique(position[known], axis=0)) > 1)


def _link_length(points: Complexes, known: Bools, links: Ints) -> float:
    start, end = points[links[known[links].all(axis=1)]].T
    lengths = np.abs(start - end)[start != end]
    return float(np.median(lengths) if len(lengths) else points[known].std() / np.sqrt(len(points)))


def _anchored(graph: Sparse, points: Complexes, known: Bools, unit: float) -> Complexes:
    """The automatic layout, turned and scaled to the known points, then bent to pass through them."""
    drawn = _automatic(graph)
    drawn, target = drawn - drawn[known].mean(), points[known] - points[known].mean()
    if len(np.unique(points[known])) > 1:
        drawn = max(drawn, drawn.conj(), key=lambda mirror: abs(np.vdot(mirror[known], target)))
        drawn = drawn * np.vdot(drawn[known], target) / np.vdot(drawn[known], drawn[known])
    else:
        drawn = drawn * unit
    pull, free = sp.csr_array(laplacian(graph), dtype=complex)[np.flatnonzero(~known)], ~known
    bend = spsolve(pull[:, free].tocsc(), -pull[:, known] @ (points - drawn)[known])
    points[free] = drawn[free] + bend
    return points


def _automatic(graph: Sparse) -> Complexes:
    """For one island; a link comes out about 1 long."""
    count = graph.shape[0]
    if count <= 2:
        return np.arange(count, dtype=complex)
    pivots, hops = _pivots(graph, min(count, max(FEWEST_PIVOTS, DISTANCES // count)))
    centred = hops**2 - (hops**2).mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(centred.T @ centred)
    vectors = vectors[:, [-1, -2]] * np.where(vectors[0, [-1, -2]] < 0, -1, 1)
    xy = centred @ vectors / np.maximum(values[[-1, -2]], 1e-9 * values[-1]) ** 0.25
    apart = cdist(xy, xy[pivots])
    xy *= (apart * hops).sum() / (apart**2).sum()
    # Buses that hang on the same neighbour start at one point, from which nothing would part them.
    xy += np.random.default_rng(0).uniform(-0.3, 0.3, xy.shape)
    return _smoothed(graph, xy, pivots, hops) @ np.array([1, 1j])


def _pivots(graph: Sparse, count: int) -> tuple[Ints, Floats]:
    """Buses spread over the island, each the farthest from those before, and every bus's hops to each."""
    pivots, hops = np.zeros(count, np.int64), np.empty((count, graph.shape[0]))
    nearest = np.full(graph.shape[0], np.inf)
    for n in range(count):
        pivots[n] = nearest.argmax()
        hops[n] = dijkstra(graph, indices=pivots[n])
        nearest = np.minimum(nearest, hops[n])
    return pivots, np.ascontiguousarray(hops.T)


def _smoothed(graph: Sparse, xy: Floats, pivots: Ints, hops: Floats) -> Floats:
    """Moves each bus toward its true distance from its neighbours and from the pivots."""
    # A pivot stands for those buses of its region that are at most half as far from it as the bus is.
    regions = np.zeros((len(pivots), int(hops.max()) + 1))
    np.add.at(regions, (hops.argmin(axis=1), hops.min(axis=1).astype(int)), 1)
    stands_for = regions.cumsum(axis=1)[np.arange(len(pivots)), hops.astype(int) // 2]
    weight = stands_for * (hops > 0) / np.maximum(hops, 1) ** 2
    wanted, total = weight * hops, (weight.sum(axis=1) + graph.sum(axis=1))[:, None]
    start, end = graph.nonzero()
    along = graph.copy()
    for _ in range(int(np.clip(WORK // hops.size, FEWEST_ROUNDS, MOST_ROUNDS))):
        push = wanted / (cdist(xy, xy[pivots]) + 1e-9)
        along.data = 1 / (np.hypot(*(xy[start] - xy[end]).T) + 1e-9)
        outward = xy * (push.sum(axis=1) + along.sum(axis=1))[:, None]
        goal = (outward + (weight - push) @ xy[pivots] + graph @ xy - along @ xy) / total
        xy = 0.2 * xy + 0.8 * goal  # all move at once, so a full step could swing to and fro
    return xy


def _set_apart(points: Complexes, groups: list[Ints], unit: float) -> None:
    """The first group stays. The others go to its right, in columns."""
    sizes = [complex(np.ptp(points[buses].real), np.ptp(points[buses].imag)) for buses in groups]
    gap = max(1.5 * unit, 0.06 * abs(sizes[0]))
    height = max(sizes[0].imag, 0.7 * sum((s.real + gap) * (s.imag + gap) for s in sizes) ** 0.5)
    right, top = points[groups[0]].real.max(), points[groups[0]].imag.max()
    left, used = right + gap, 0.0
    for buses, size in zip(groups[1:], sizes[1:], strict=True):
        if used and used + size.imag > height:
            left, used = right + gap, 0.0
        points[buses] += complex(left - points[buses].real.min(), top - used - points[buses].imag.max())
        right, used = max(right, left + size.real), used + size.imag + gap
