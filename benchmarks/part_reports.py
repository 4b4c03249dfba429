"""Small and awkward systems from other people, beside complex MUMPS LU. Where auto ends in a factorization, it must not be much slower."""

import re
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import peers
import scipy.io
import scipy.sparse as sp
from context import Context
from measure import TOLERANCE, Result, measure, medians_in_turn
from petscfiles import read, write
from scorecard import memory, ratio, row, table
from workspace import option

FACTORIZATIONS = ("direct", "cholesky")
# Rounding keeps even a factorization from the usual tolerance on these.
TOLERANCES = {"circuit": 1e-6}


def matrix_files(shared: Path) -> dict[str, Path]:
    """Names that end in _K, _C or _M are the parts of a sweep, and no systems."""
    files = sorted([*shared.glob("matrices/*.mtx"), *shared.glob("matrices/*_A.dat")])
    return {path.stem.removesuffix("_A"): path for path in files if not re.search(r"_[KCM]$", path.stem)}


def report_folders(shared: Path) -> dict[str, Path]:
    return {path.parent.name: path.parent for path in sorted(shared.glob("reports/*/system.dat"))}


def names(shared: Path | None) -> list[str]:
    return [*report_folders(shared), *matrix_files(shared)] if shared else []


def convert(path: Path, folder: Path) -> None:
    if path.suffix == ".dat":
        write(folder / "system.dat", *read(path), *read(path.with_name(path.name.replace("_A.", "_b."))))
        return
    A = sp.csr_matrix(scipy.io.mmread(path))
    # This right-hand side has a solution even where A is singular.
    write(folder / "system.dat", A, A @ np.random.default_rng(0).standard_normal(2 * A.shape[0]).view(complex))


def folders(context: Context, shared: Path) -> Iterator[tuple[str, Path]]:
    ready, files = report_folders(shared), matrix_files(shared)
    for name in context.chosen(ready):
        yield name, ready[name]
    for name in context.chosen(files):
        with context.workspace.scratch() as folder:
            convert(files[name], Path(folder))
            if np.all(abs(read(Path(folder) / "system.dat")[0]).sum(axis=1)):
                yield name, Path(folder)
            else:
                print(f"{name} is left out: it has empty rows, which ttscsp refuses with a message.", file=sys.stderr)


def reports(context: Context) -> dict[str, dict[str, Result]]:
    record: dict[str, dict[str, Result]] = {}
    if not context.shared or not names(context.shared):
        print("\nThe reported systems are left out: TTSCSP_SHARED names no folder with reports/ or matrices/.")
        return record
    for name, folder in folders(context, context.shared):
        if not record:
            columns = ("ours", "rung", "MUMPS LU", "ours / MUMPS", f"ours / ({peers.ALLOWANCE})", "MB: ours / MUMPS")
            table("Other people's systems, with `-pc_type ttscsp` alone:", "system", *columns)
        run = partial(measure, option("-folder", folder), tolerance=TOLERANCES.get(name, TOLERANCE))
        ours, mumps = medians_in_turn(partial(run, "-pc_type ttscsp"), partial(run, peers.MUMPS_LU), context.runs)
        context.scorecard.require(name, ours)
        goal = 1 if ours.rung in FACTORIZATIONS else None
        share = context.scorecard.check(f"{name}: ours / ({peers.ALLOWANCE})", peers.share_of_allowance(ours, mumps), "≤", goal)
        row(name, ours, ours.rung, mumps, ratio(ours, mumps), share, memory(ours, mumps))
        record[name] = {"ours": ours, "MUMPS": mumps}
    return record
