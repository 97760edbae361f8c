"""The public command line, as a user would call it."""

import json
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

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
        command = [sys.executable, "-m", "lossalloc", *arguments]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
        if done.returncode:
            raise SystemExit(f"{self.history[-1]} failed:\n{done.stderr}")
        return done.stdout
