"""A starter spec for a case."""

import tempfile
from contextlib import suppress
from pathlib import Path

from lossalloc.api.prepare import solved_study
from lossalloc.api.request import CaseSource
from lossalloc.api.run import run
from lossalloc.errors import LossallocError
from lossalloc.inputs.setup import load_setup
from lossalloc.inputs.spec import load_spec
from lossalloc.inputs.starter import drafts


def starter_spec(case: CaseSource) -> str:
    """Commented YAML with transactions and bids made up for `case`, which runs as it is."""
    setup = load_setup(case, load_spec(None))
    *ambitious, plainest = drafts(setup, solved_study(setup))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "spec.yaml")
        for text in ambitious:
            path.write_text(text, encoding="utf-8")
            with suppress(LossallocError):
                run(setup.case.net, path)
                return text
    return plainest
