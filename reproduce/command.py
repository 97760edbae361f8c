"""The public command line, called in this process so that it starts only once."""

import json
from contextlib import chdir
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from click.testing import CliRunner

from lossalloc.cli import main
from reproduce.findings import ROOT


@dataclass
class CommandLine:
    folder: Path
    history: list[str] = field(default_factory=list)

    def result(self, arguments: str) -> dict[str, Any]:
        self.history.append(f"lossalloc {arguments}")
        return json.loads(self._call(*arguments.split(), "--format", "json"))

    def picture(self, name: str, arguments: str) -> Path:
        path = self.folder / f"{name}.png"
        self.history.append(f"lossalloc {arguments} -o {path.name}")
        self._call(*arguments.split(), "-o", str(path.resolve()))
        return path

    def _call(self, *arguments: str) -> str:
        with chdir(ROOT):
            done = CliRunner().invoke(main, arguments, catch_exceptions=False)
        if done.exit_code:
            raise SystemExit(f"{self.history[-1]} failed:\n{done.stderr}")
        return done.stdout
