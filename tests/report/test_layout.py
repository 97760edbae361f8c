import numpy as np
import pytest
from scipy.spatial.distance import pdist

from lossalloc.report.plots.layout import place


def lattice(side):
    bus = np.arange(side * side).reshape(side, side)
    pairs = [(bus[:, :-1], bus[:, 1:]), (bus[:-1], bus[1:])]
    links = np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])
    return np.column_stack(np.divmod(bus.ravel(), side)).astype(float), links


def apart(points):
    return pdist(np.column_stack([points.real, points.imag]))


@pytest.mark.parametrize("side", [6, 30])
@pytest.mark.parametrize("unusable", [np.nan, 0.0, 7.0])
def test_without_coordinates_a_lattice_comes_out_as_one(side, unusable):
    truth, links = lattice(side)
    points, known = place(np.full_like(truth, unusable), links)
    assert not known.any()
    assert np.corrcoef(apart(points), pdist(truth))[0, 1] > 0.99
    assert apart(points).min() > 0.5


@pytest.mark.parametrize("mirror", [1, -1])
def test_buses_without_coordinates_are_placed_among_those_with(mirror):
    truth, links = lattice(15)
    truth = truth * [1000, 1000 * mirror] + 5e5
    given = np.random.default_rng(1).random(len(truth)) < 0.1
    points, known = place(np.where(given[:, None], truth, np.nan), links)
    error = np.abs(points - truth @ [1, 1j])
    assert (known == given).all()
    assert error[given].max() == 0
    assert error.max() < 1000


@pytest.mark.parametrize("first_has_coordinates", [False, True])
def test_islands_do_not_overlap(first_has_coordinates):
    parts = [lattice(side) for side in (8, 5, 5, 2, 1, 1)]
    starts = np.cumsum([0, *(len(truth) for truth, _ in parts)])
    position = np.full((starts[-1], 2), np.nan)
    if first_has_coordinates:
        position[:64] = parts[0][0]
    points, _ = place(
        position, np.vstack([links + start for (_, links), start in zip(parts, starts, strict=False)])
    )
    boxes = [(p.real.min(), p.real.max(), p.imag.min(), p.imag.max()) for p in np.split(points, starts[1:-1])]
    for n, a in enumerate(boxes):
        assert all(a[1] < b[0] or b[1] < a[0] or a[3] < b[2] or b[3] < a[2] for b in boxes[:n])


@pytest.mark.parametrize("seed", range(12))
def test_every_bus_of_any_forest_gets_a_place_of_its_own(seed):
    random = np.random.default_rng(seed)
    count = int(random.integers(2, 40))
    links = np.array([(n, [random.integers(0, n), 0, n - 1][seed % 3]) for n in range(1, count)])
    links = links[random.random(count - 1) < 0.9]
    position = np.where(random.random((count, 1)) < seed % 4 / 4, random.random((count, 2)), np.nan)
    points, _ = place(position, links)
    assert np.isfinite(points).all()
    assert apart(points).min() > 0
