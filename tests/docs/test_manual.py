"""The manual's commands and snippets run as written, page by page, and its links lead somewhere.

A fence `sh` or `python` is run. A fence with a file name after its language becomes that file, and any other
`yaml` must load as a spec. A fence `output` must be part of what the commands before it printed.
"""

import inspect
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import lossalloc
from lossalloc.cli import main
from lossalloc.compensation.options import OPTIONS
from lossalloc.inputs.spec import load_spec
from lossalloc.inputs.spec.model import Spec
from lossalloc.methods.registry import METHODS
from tests.support.nets import ROOT

PAGES = [ROOT / "README.md", ROOT / "cases/README.md", *sorted((ROOT / "docs").rglob("*.md"))]
FENCE = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
RUNNABLE = [
    page for page in PAGES if any(kind != "text" for kind, *_ in FENCE.findall(page.read_text("utf-8")))
]


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    if program == "cp":
        shutil.copy(*arguments)
        return ""
    assert program == "lossalloc", f"put what cannot be run in a text fence: {line}"
    target = arguments[-1] if ">" in arguments else None
    done = CliRunner().invoke(main, arguments[:-2] if target else arguments, catch_exceptions=False)
    assert done.exit_code == 0, f"{line}\n{done.stderr}"
    if target:
        Path(target).write_text(done.stdout, encoding="utf-8")
    return done.stdout


@each_of(RUNNABLE)
def test_the_examples_run(page, tmp_path, monkeypatch):
    for folder in ("cases", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    printed, names = "", {}
    for kind, file_name, text in FENCE.findall(page.read_text("utf-8")):
        if file_name:
            Path(file_name).write_text(text, encoding="utf-8")
        elif kind == "sh":
            printed = "".join(map(run_command, text.replace("\\\n", " ").splitlines()))
        elif kind == "python":
            exec(text, names)
        elif kind == "yaml":
            Path("example.yaml").write_text(text, encoding="utf-8")
            load_spec("example.yaml")
        elif kind == "output":
            assert text in printed


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_of(PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_reference_names_every_command_and_flag():
    reference = (ROOT / "docs/commands.md").read_text("utf-8")
    for name, command in main.commands.items():
        flags = [parameter.opts[-1] for parameter in command.params if parameter.opts[0].startswith("-")]
        assert [word for word in (name, *flags) if f"`{word}" not in reference] == []


def missing_from(words, *pages):
    text = "".join((ROOT / page).read_text("utf-8") for page in pages)
    return [word for word in words if not re.search(rf"[`(]{re.escape(word)}\b", text)]


def test_the_reference_names_every_key_of_the_spec():
    assert missing_from(Spec.model_fields, "docs/spec.md") == []


def test_the_reference_names_every_function_with_its_arguments_and_every_class():
    rows = (ROOT / "docs/python.md").read_text("utf-8").splitlines()
    names = [name for name in lossalloc.__all__ if name != "__version__"]
    assert missing_from(names, "docs/python.md") == []
    for name in names:
        if inspect.isfunction(function := getattr(lossalloc, name)):
            row = next(row for row in rows if row.startswith(f"| `{name}("))
            assert set(inspect.signature(function).parameters) <= set(re.findall(r"\w+", row)), name


def test_every_method_and_option_is_described():
    assert missing_from(METHODS, "docs/methods.md") == []
    options = [*OPTIONS, *(option for method in METHODS.values() for option in method.options)]
    assert missing_from({option.name for option in options}, *PAGES) == []


def test_the_readme_lists_every_page():
    pages = [page.relative_to(ROOT).as_posix() for page in PAGES if page != ROOT / "README.md"]
    assert missing_from(pages, "README.md") == []
