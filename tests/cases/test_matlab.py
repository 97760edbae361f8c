"""The statements of a .m file are followed as MATLAB would, or refuse the file."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lossalloc.errors import InputError
from lossalloc.inputs.cases import load_case
from lossalloc.inputs.cases.matpower_m import case_fields
from tests.cases.references import MATPOWER_DATA, loss_of, pypower_loss, read_tables

CASE9 = (MATPOWER_DATA / "case9.m").read_text()


def value_after(statements):
    return case_fields(f"function mpc = t\nmpc.a = [1 2; 3 4];\n{statements}", "t.m")["a"]


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("mpc.a = [1 -2, 3 - 4, 5-6, 7 -pi*0];", [[1, -2, -1, -1, 7, 0]]),
        ("mpc.a = [1 2 ... % not a row end\n 3 % 4 ]\n 4,5,6;];", [[1, 2, 3], [4, 5, 6]]),
        ("mpc.a = [-2^2 2^-1 2^3^2 1d2 .5 1./2 -Inf];", [[-4, 0.5, 64, 100, 0.5, 0.5, -np.inf]]),
        ("x = 2; mpc.a = [x (3) x(1,1)];", [[2, 3, 2]]),
        ("mpc.a = mpc.a';", [[1, 3], [2, 4]]),
        ("mpc.a = [mpc.a; 5 6];", [[1, 2], [3, 4], [5, 6]]),
        ("mpc.a(end, 1:2) = [9; 8];", [[1, 2], [9, 8]]),
        ("mpc.a(:, [2 1]) = mpc.a .* mpc.a;", [[4, 1], [16, 9]]),
        ("old = mpc.a; mpc.a(1, 1) = 0; mpc.a = old;", [[1, 2], [3, 4]]),
        ("%{\nmpc.a = 0;\n%{\n%}\nmpc.a = 0;\n%}\nmpc.a(1, 1) = 7;", [[7, 2], [3, 4]]),
        ("mpc.note = 'it''s 50%'; mpc.a = 5; % mpc.a = 6;", [[5]]),
        ("if 0\n for k = 1:2, mpc.a(end) = f(k); end\nelseif 1\n mpc.a = 1;\nelse\n mpc.a = 2;\nend", [[1]]),
        ("if 0, mpc.a = 1; else mpc.a = 2; end", [[2]]),
        ("return\nmpc.a = 0;", [[1, 2], [3, 4]]),
        ("end\nfunction mpc = other\nmpc.a = 0;", [[1, 2], [3, 4]]),
        (
            "define_constants; mpc.a = [QD BR_STATUS ANGMIN PF PC1 MU_PMAX COST];",
            [[4, 11, 12, 14, 11, 22, 5]],
        ),
        ("[~, b, ~, ~, c] = idx_bus; mpc.a = [b c];", [[2, 1]]),
    ],
)
def test_statements(statements, expected):
    np.testing.assert_array_equal(value_after(statements), expected)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc = loadcase('case14');",
        "for k = 1:2, mpc.a(k, 1) = 0; end",
        "mpc.a(1, :) = [];",
        "mpc.a(3, :) = [5 6];",
        "mpc.a(2) = 0;",
        "mpc.a(mpc.a(:, 1) > 1, 2) = 0;",
        "mpc.a = mpc.a * mpc.a;",
        "mpc.a += 1;",
        "mpc.a = [1 2; 3];",
        "mpc.a = [1,,2];",
        "mpc.a = 2i;",
        "mpc.('a') = 0;",
        "eval('mpc.a = 0');",
        "other_script",
        "if mpc.a(1, 1) == 1, mpc.a = 0; end",
        "mpc.a = 1:1e12;",
        "mpc.a = " + "(" * 5000,
        "x = [1 1];" + " x = [x x; x x];" * 40,
    ],
    ids=lambda statement: statement[:30],
)
def test_what_cannot_be_followed_is_refused_with_its_line(statement):
    with pytest.raises(InputError, match=r"t\.m, line 3: .*savecase") as refusal:
        value_after(statement)
    assert statement[:20] in str(refusal.value)


def test_a_statement_changes_the_loss(saved):
    case = read_tables(MATPOWER_DATA / "case9.m")
    case["bus"][:, 2] *= 1.2
    case["branch"][4, 10] = 0
    path = saved("c.m", CASE9 + "mpc.bus(:, 3) = 1.2 * mpc.bus(:, 3);\nmpc.branch(5, 11) = 0;\n")
    assert loss_of(path) == pytest.approx(pypower_loss(case), abs=1e-6)


@pytest.mark.parametrize(
    "content",
    [
        CASE9.replace("\n", "\r\n").encode("utf-16"),
        CASE9.replace("%% bus data", "%% Zürich").encode("cp1252"),
        CASE9.replace("mpc", "grid").encode("utf-8-sig"),
        "mpc = struct();" + CASE9.partition("\n")[2],
        CASE9.replace("mpc = ", "[baseMVA, bus, gen, branch, areas, gencost] = ").replace("mpc.", ""),
    ],
    ids=["UTF-16", "code page", "another name", "script", "version 1"],
)
def test_spellings_of_one_case(saved, content):
    assert loss_of(saved("c.M", content)) == pytest.approx(4.641021, abs=1e-6)


def test_a_file_cut_short_is_refused(saved):
    with pytest.raises(InputError, match="end of the file"):
        load_case(saved("c.m", CASE9[: CASE9.index("\t7\t8\t0.0085")]))


WORDS = [*"[](){};,:=+-*/^'\n %~", "mpc.a", "x", "1", "0", "2.5", "end", "if ", "else ", "'t'", "...", "sqrt"]


@settings(max_examples=500, deadline=None, derandomize=True)
@given(st.sampled_from(["", "x = ", "mpc.a("]), st.lists(st.sampled_from(WORDS), max_size=12))
def test_any_text_gives_a_value_or_our_error(start, words):
    with contextlib.suppress(InputError):
        assert isinstance(value_after(start + "".join(words)), np.ndarray | str | list)
