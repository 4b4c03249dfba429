"""The environments and the systems that the benchmark needs. Whatever is missing is made on first use, outside the checkout."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from systems import zoo
from systems.catalogue import CATALOGUE

HERE = Path(__file__).resolve().parent
# The small systems' nominal share of the unknowns. Thin parts keep their cells, so the true share is larger.
SMALL_SCALE = 0.1
# The names by which a program may ask for BLAS and LAPACK. OpenBLAS is all of them.
BLAS_NAMES = ("libblas.so.3", "liblapack.so.3", "libopenblas.so.0")
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
INSTALLING = threading.RLock()


@dataclass(frozen=True)
class System:
    """The label tells it from the copies of other sizes and divisions."""

    folder: Path
    label: str

    @property
    def facts(self) -> dict[str, Any]:
        return dict(json.loads((self.folder / "facts.json").read_text()))

    @property
    def problem(self) -> str:
        """The options by which benchmarks/run.c loads it."""
        sizes = [f"-{key} {','.join(map(str, value))}" for key, value in self.facts.items() if key.startswith("local_")]
        return " ".join([option("-folder", self.folder), *sizes])

    def has(self, name: str) -> bool:
        return (self.folder / f"{name}.dat").exists()


def option(name: str, path: Path) -> str:
    return f"{name} {shlex.quote(str(path))}"


def prepare(what: str, *command: object) -> None:
    print(f"Making {what}", file=sys.stderr, flush=True)
    # conda-forge's PETSc must not be sent to the one that make has chosen.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PETSC_")} | ONE_THREAD
    if subprocess.run(list(map(str, command)), env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False).returncode:
        raise SystemExit(f"Could not make {what}")


def conda() -> str:
    found = shutil.which("micromamba") or shutil.which("mamba") or shutil.which("conda")
    if not found:
        raise SystemExit("The benchmark gets MUMPS, OpenBLAS and DOLFINx from conda-forge. Put micromamba, mamba or conda on the PATH.")
    return found


@dataclass(frozen=True)
class Workspace:
    """An environment that the user names is taken as it is."""

    cache: Path
    environment: Path | None = None
    folder: Path | None = None
    small_folder: Path | None = None
    most: int = zoo.MOST_UNKNOWNS
    all_small: bool = False

    def _installed(self, name: str, wanted: Path) -> Path:
        """requirements.txt is for pip, and the other lists are for conda-forge."""
        prefix = self.cache / name
        installed = prefix / wanted.name
        with INSTALLING:
            if installed.exists() and installed.read_text() == wanted.read_text():
                return prefix
            if wanted.name == "requirements.txt":
                prepare(str(prefix), sys.executable, "-m", "venv", prefix)
                prepare("its packages", prefix / "bin" / "python", "-m", "pip", "install", "-q", "-r", wanted)
            else:
                verb = "install" if (prefix / "conda-meta").exists() else "create"
                prepare(str(prefix), conda(), verb, "-y", "-p", prefix, "--override-channels", "-c", "conda-forge", "--file", wanted)
            installed.write_text(wanted.read_text())
        return prefix

    def script(self, name: str) -> list[object]:
        """The command for a script that needs requirements.txt."""
        return [(self.environment or self._installed("environment", HERE / "requirements.txt")) / "bin" / "python", HERE / name]

    def peer_script(self, name: str) -> list[object]:
        """The same for peers.txt."""
        return [self._installed("peers", HERE / "peers.txt") / "bin" / "python", HERE / name]

    def _fenics_script(self, name: str) -> list[object]:
        """DOLFINx compiles its forms, so its environment must be active."""
        return [conda(), "run", "-p", self._installed("fenics", HERE / "fenics.txt"), "python", HERE / name]

    def blas(self) -> Path:
        """A folder for LD_LIBRARY_PATH that holds the peers' OpenBLAS, and none of their other libraries."""
        library, folder = self._installed("peers", HERE / "peers.txt") / "lib" / BLAS_NAMES[-1], self.cache / "blas"
        folder.mkdir(exist_ok=True)
        for name in BLAS_NAMES:
            if (folder / name).resolve() != library.resolve():
                (folder / name).unlink(missing_ok=True)
                (folder / name).symlink_to(library.absolute())
        return folder

    def _place(self, name: str, small: bool) -> System:
        if name not in CATALOGUE:
            return System(self.cache / f"zoo-{self.most}" / name, f"zoo-{self.most}/{name}")
        if small or self.all_small:
            return System((self.small_folder or self.cache / "small-systems") / name, f"small-systems/{name}")
        return System((self.folder or self.cache / "systems") / name, f"systems/{name}")

    def system(self, name: str, small: bool = False) -> System:
        system = self._place(name, small)
        if not (system.folder / "facts.json").exists():
            tool = CATALOGUE[name].tool if name in CATALOGUE else zoo.recipe(name).tool
            command = self._fenics_script("generate.py") if tool == "fenics" else self.script("generate.py")
            sizes = ["--scale", SMALL_SCALE if small or self.all_small else 1, "--most", self.most]
            prepare(str(system.folder), *command, system.folder.parent, name, *sizes)
        return system

    def systems(self, names: Sequence[str], jobs: int) -> dict[str, System]:
        """All are made before any is timed."""
        with ThreadPoolExecutor(jobs) as pool:
            return dict(zip(names, pool.map(self.system, names), strict=True))

    def divided(self, name: str, ranks: int) -> System:
        whole = self.system(name)
        if not (whole.folder / str(ranks) / "facts.json").exists():
            prepare(str(whole.folder / str(ranks)), *self.script("divide.py"), whole.folder, ranks)
        return System(whole.folder / str(ranks), f"{whole.label}-on-{ranks}")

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
