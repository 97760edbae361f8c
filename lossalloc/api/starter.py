"""A starter spec for a case."""

import tempfile
from contextlib import suppress
from pathlib import Path

from lossalloc.api.prepare import solved_study
from lossalloc.api.request import CaseSource
from lossalloc.api.run import run
from lossalloc.errors import InputError, LossallocError
from lossalloc.inputs.pool_spec import pool_spec
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.inputs.starter import drafts
from lossalloc.market.pool import RULES


def starter_spec(case: CaseSource, *, from_pool: str | None = None) -> str:
    """Commented YAML with transactions and bids made up for `case`, which runs as it is.

    With `from_pool`, "ebe" or "psp", the transactions are the case's whole dispatch by that rule.
    """
    rule = None if from_pool is None else str(from_pool).strip().lower()
    if rule not in (None, *RULES):
        raise InputError(f"from_pool takes {' or '.join(RULES)}, not '{from_pool}'.")
    setup = load_setup(case, load_spec(None))
    if rule is not None:
        return pool_spec(setup, solved_study(setup), rule)
    *ambitious, plainest = drafts(setup, solved_study(setup))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.yaml")
        for text in ambitious:
            path.write_text(text, encoding="utf-8")
            with suppress(LossallocError):
                run(setup.case, path)
                return text
    return plainest
