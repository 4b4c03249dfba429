"""The Python environment and the systems that the benchmark needs. Whatever is missing is made on first use, outside the checkout."""

import json
import shlex
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
# The small systems' nominal share of the unknowns. Thin parts keep their cells, so the true share is larger.
SMALL_SCALE = 0.1


@dataclass(frozen=True)
class System:
    folder: Path

    @property
    def facts(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "facts.json").read_text()))

    @property
    def problem(self) -> str:
        """The options by which benchmarks/run.c loads it."""
        sizes = [f"-{key} {','.join(map(str, value))}" for key, value in self.facts.items() if key.startswith("local_")]
        return " ".join([option("-folder", self.folder), *sizes])


def option(name: str, path: Path) -> str:
    return f"{name} {shlex.quote(str(path))}"


def prepare(what: str, *command: object) -> None:
    print(f"Making {what}", file=sys.stderr, flush=True)
    if subprocess.run(list(map(str, command)), stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode:
        raise SystemExit(f"Could not make {what}")


@dataclass(frozen=True)
class Workspace:
    """An environment that the user names is taken as it is."""

    cache: Path
    environment: Path | None = None
    folder: Path | None = None
    small_folder: Path | None = None

    def script(self, name: str) -> list[Path]:
        """The command for a script that needs requirements.txt."""
        return [(self.environment or self._own_environment()) / "bin" / "python", HERE / name]

    def _own_environment(self) -> Path:
        environment, wanted = self.cache / "environment", HERE / "requirements.txt"
        installed = environment / wanted.name
        if not installed.exists() or installed.read_text() != wanted.read_text():
            prepare(str(environment), sys.executable, "-m", "venv", environment)
            prepare("its packages", environment / "bin" / "python", "-m", "pip", "install", "-q", "-r", wanted)
            installed.write_text(wanted.read_text())
        return environment

    def system(self, name: str, small: bool = False) -> System:
        root = (self.small_folder or self.cache / "small-systems") if small else (self.folder or self.cache / "systems")
        if not (root / name / "facts.json").exists():
            prepare(str(root / name), *self.script("systems.py"), root, name, "--scale", SMALL_SCALE if small else 1)
        return System(root / name)

    def divided(self, name: str, ranks: int) -> System:
        whole = self.system(name).folder
        if not (whole / str(ranks) / "facts.json").exists():
            prepare(str(whole / str(ranks)), *self.script("divide.py"), whole, ranks)
        return System(whole / str(ranks))

    def resonance(self, name: str) -> float:
        """The undamped eigenfrequency that is nearest to the system's own frequency."""
        path = self.system(name).folder / "resonance.json"
        if not path.exists():
            prepare(str(path), *self.script("resonance.py"), path.parent)
        return float(json.loads(path.read_text())["omega"])

    def scratch(self) -> tempfile.TemporaryDirectory[str]:
        """It is in the cache, since a sweep's solutions may be too large for the usual place."""
        self.cache.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(dir=self.cache)
