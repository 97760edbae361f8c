"""Read a MATPOWER .m file by following its statements. One that we cannot follow refuses the file."""

import numpy as np

from lossalloc.errors import InputError
from lossalloc.grid.description import Grid
from lossalloc.inputs.cases.matlab_expressions import Expressions, Value, numeric, scalar
from lossalloc.inputs.cases.matlab_tokens import END_OF_FILE, MatlabError, tokenize, without_block_comments
from lossalloc.inputs.cases.matpower_grid import matpower_grid
from lossalloc.inputs.files import decode_text

# MATPOWER's functions that name the columns: their outputs in order, and the values of those.
COLUMN_NAMERS = {
    "idx_bus": (
        "PQ PV REF NONE BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        [1, 2, 3, 4, *range(1, 18)],
    ),
    "idx_brch": (
        "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS PF QF PT QT MU_SF MU_ST "
        "ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX",
        [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    ),
    "idx_gen": (
        "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN MU_PMAX MU_PMIN MU_QMAX MU_QMIN "
        "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF",
        [*range(1, 11), *range(22, 26), *range(11, 22)],
    ),
    "idx_cost": ("PW_LINEAR POLYNOMIAL MODEL STARTUP SHUTDOWN NCOST COST", [1, 2, 1, 2, 3, 4, 5]),
}
STATEMENT_ENDS = (";", ",", "\n", END_OF_FILE)
BLOCK_OPENERS = ("if", "for", "parfor", "while", "switch", "try")
BLOCK_ENDS = ("end", "endif", "endfor", "endwhile", "endswitch")


def read(data: bytes, name: str) -> tuple[Grid, list[str]]:
    return matpower_grid(case_fields(decode_text(data, name), name), name)


def case_fields(text: str, name: str) -> dict[str, Value]:
    """The fields of the case as MATLAB would return them."""
    source = without_block_comments(text)
    script = _Script(tokenize(source))
    try:
        with np.errstate(all="ignore"):
            return script.run()
    except MatlabError as error:
        start = source.rfind("\n", 0, script.token.start) + 1
        line, number = source[start : start + 200].partition("\n")[0], source.count("\n", 0, start) + 1
        raise InputError(
            f"{name}, line {number}: {error}, in {' '.join(line.split())[:80]!r}. Correct it, or load "
            "the case in MATPOWER and write its finished tables with savecase."
        ) from None


class _Script(Expressions):
    def run(self) -> dict[str, Value]:
        while self.accept("\n"):
            pass
        outputs = self._header() if self.accept("function") else ["mpc"]
        open_ifs = 0
        while not self.accept(END_OF_FILE, "return", "function"):
            if self.accept(";", ",", "\n"):
                continue
            if self.accept("if"):
                open_ifs += self._enter_true_branch()
            elif open_ifs and self.accept("else", "elseif"):
                self._skip_to(BLOCK_ENDS)
            elif self.accept(*BLOCK_ENDS, "endfunction"):
                open_ifs = max(open_ifs - 1, 0)
            else:
                self._statement(outputs)
        if len(outputs) > 1:  # format version 1 returns the matrices one by one
            order = ["baseMVA", "bus", "gen", "branch", "areas", "gencost"]
            pairs = zip(order, outputs, strict=False)
            return {field: self.variables[output] for field, output in pairs if output in self.variables}
        prefix = f"{outputs[0]}."
        return {
            key.removeprefix(prefix): value for key, value in self.variables.items() if key.startswith(prefix)
        }

    def _header(self) -> list[str]:
        outputs = self._names() if self.token.text == "[" else [self.advance().text]
        self.expect("=")
        while self.token.text not in (";", "\n", END_OF_FILE):
            self.advance()
        return outputs

    def _names(self) -> list[str]:
        self.expect("[")
        names: list[str] = []
        while not (names and self.accept("]")):
            if self.token.kind != "name" and self.token.text != "~":
                raise self.unexpected()
            names.append(self.advance().text)
            self.accept(",")
        return names

    def _enter_true_branch(self) -> bool:
        """Move into the branch of an `if` that runs. False if none does, with the cursor past its end."""
        while True:
            condition = numeric(self.expression())
            self._expect_statement_end()
            if condition.size and condition.all():
                return True
            self._skip_to(("else", "elseif", *BLOCK_ENDS))
            if (keyword := self.advance().text) != "elseif":
                return keyword == "else"

    def _skip_to(self, keywords: tuple[str, ...]) -> None:
        blocks = brackets = 0
        while blocks or brackets or self.token.text not in keywords:
            if self.token.text == END_OF_FILE:
                raise MatlabError("an `if` has no `end`")
            text = self.advance().text
            brackets += (text in ("(", "[", "{")) - (text in (")", "]", "}"))
            if not brackets:
                blocks += (text in BLOCK_OPENERS) - (text in BLOCK_ENDS)

    def _statement(self, outputs: list[str]) -> None:
        if self.accept("define_constants"):
            for names, values in COLUMN_NAMERS.values():
                self.variables.update(zip(names.split(), map(scalar, values), strict=True))
        elif self.token.text == "[":
            self._name_columns()
        elif self.token.kind == "name" and self.following.text == "=" and [self.token.text] != outputs:
            target = self.advance().text
            self.advance()
            self.variables[target] = self.expression()
        elif [self.token.text] == outputs and self.following.text == "=" and not self.variables:
            self._start_empty_case()
        elif self.token.text in self.variables and self.following.text == "(":
            self._assign_cells(self.advance().text)
        else:
            raise MatlabError("lossalloc does not evaluate this statement, and it may change the tables")
        self._expect_statement_end()

    def _start_empty_case(self) -> None:
        """`mpc = struct();` as the first statement."""
        self.advance()
        self.advance()
        self.expect("struct")
        if self.accept("("):
            self.expect(")")

    def _expect_statement_end(self) -> None:
        if self.token.text not in STATEMENT_ENDS:
            raise self.unexpected()

    def _name_columns(self) -> None:
        names = self._names()
        self.expect("=")
        if self.token.text not in COLUMN_NAMERS:
            raise self.unexpected()
        _, values = COLUMN_NAMERS[self.advance().text]
        self.variables.update(zip(names, map(scalar, values), strict=False))

    def _assign_cells(self, target: str) -> None:
        matrix = numeric(self.variables[target])
        cells = self.subscripts(matrix)
        self.expect("=")
        value, shape = numeric(self.expression()), matrix[cells].shape
        same_vector = 1 in shape and value.shape == shape[::-1]
        if value.size != 1 and value.shape != shape and not same_vector:
            raise MatlabError(
                "the two sides of '=' differ in size (rows cannot be added or deleted this way)"
            )
        matrix[cells] = value.T if same_vector else value
