"""Which solver runs, and what becomes of its answers."""

import os
import tempfile

import numpy as np
import pulp
import pytest

import lossalloc
from lossalloc.compensation import solvers
from lossalloc.compensation.solvers import LinearProgramme, Solution, Solver
from lossalloc.errors import NoSolutionError
from tests.support.markets import bid, bought, market, with_spur

TIED_AND_LIMITED = market([6], [bid("F", 10, 9), bid("B", 20, 10), bid("E", 20, 30), bid("D", 30, 5)])


@pytest.mark.filterwarnings("ignore::ResourceWarning")  # PuLP leaves a file open when CBC does not start
@pytest.mark.skipif(os.name == "nt", reason="needs a symbolic link")
@pytest.mark.parametrize("fault", ["missing", "another processor's"])
@pytest.mark.parametrize("stand_in", ["the cbc on the PATH", "HiGHS"])
def test_another_solver_stands_in_for_pulps(monkeypatch, tmp_path, fault, stand_in):
    if stand_in != "HiGHS":
        (tmp_path / "cbc").symlink_to(pulp.PULP_CBC_CMD.pulp_cbc_path)
    if fault != "missing":
        (tmp_path / "shipped").write_bytes(b"\0" * 64)
        (tmp_path / "shipped").chmod(0o755)
    monkeypatch.setattr(pulp.PULP_CBC_CMD, "pulp_cbc_path", str(tmp_path / "shipped"))
    monkeypatch.setenv("PATH", str(tmp_path))
    result = lossalloc.run(with_spur(rating_mw=2), TIED_AND_LIMITED)
    assert list(result.compensation.bids.accepted_mw) == pytest.approx([2, 1, 3, 0])
    assert (result.compensation.price, result.compensation.limits.eta[0]) == pytest.approx((20, 10))
    assert f"{stand_in} took its place" in result.notes[-1]
    with pytest.raises(NoSolutionError, match=r"4.000 MW are missing"):
        bought([6], [bid("F", 10, 9)], with_spur(rating_mw=2))


def test_infeasible_and_unbounded_programmes_do_not_spoil_the_others():
    def least(floor, ceiling):
        bounds = np.array([[-np.inf], [ceiling]])
        rows, right = (np.zeros((1, 1)), [0.0]) if floor is None else (-np.ones((1, 1)), [-floor])
        solution = yield LinearProgramme(np.ones(1), bounds, rows, np.array(right), equalities=0)
        return solution and solution.values[0]

    tasks = [least(1, 2), least(3, 2), least(4, 9), least(None, 1), least(5, 9)]
    assert Solver().finish(tasks) == [1, None, 4, None, 5]


def test_a_wrong_answer_from_the_solver_is_not_reported(monkeypatch):
    dear = Solution(np.array([0.0, 4.0]), np.array([20.0]))
    monkeypatch.setattr(solvers, "_by_cbc", lambda *_: [dear])
    with pytest.raises(NoSolutionError, match="duality gap"):
        bought([4], [bid("B", 10, 9), bid("D", 20, 9)])


def test_a_space_in_the_temporary_folder(monkeypatch, tmp_path):
    (folder := tmp_path / "my files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert bought([4], [bid("B", 10, 9)]).payment == 40
