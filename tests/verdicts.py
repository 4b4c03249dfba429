"""The property that every way into the solver shares, in a complex or a real PETSc."""

import constraints
import harness
import numpy as np
import scipy.io
import ways

METHODS = ["gmres", "gmres -ksp_pc_side right", "fgmres", "bcgs", "fbcgs", "tfqmr", "cgs", "qmrcgs", "gcr", "cocg", "cocg", "preonly"]
WAYS = ["solve", "solve", "solve -guess", "columns", "library", "sweep"]
FREQUENCIES = 8


def draw(seed):
    rng = np.random.default_rng(seed)
    way, method, rtol = str(rng.choice(WAYS)), str(rng.choice(METHODS)), rng.choice([1e-6, 1e-8, 1e-10, 1e-12])
    system = constraints.draw(rng, columns={"columns": 5, "library": 3, "sweep": FREQUENCIES}.get(way, 1))
    if way == "sweep" and (system.unit != 1 or system.penalty == np.inf or abs(system.A0[0, 0].real) < 1):
        way = "library"  # the sweep adds the same to every diagonal entry, which must be small and keep the damping
    if method == "cocg" and not system.symmetric:
        method = "gmres"
    if method == "preonly":
        way = way.removesuffix(" -guess")
    options = f"-way {way} -pc_type ttscsp -ksp_rtol {rtol}" + ("" if way == "sweep" else f" -ksp_type {method}")
    # Systems this small would seldom get multigrid, which real ones do.
    if method != "preonly" and system.form in ("eliminated", "zeroed", "diagonal") and rng.random() < 0.5:
        options += " -pc_ttscsp_inner amg"
    return system, rtol, options


def check(seeds, ranks):
    """Gives what went wrong."""
    drawn = [draw(seed) for seed in seeds]
    results = ways.solve_all([ways.Case(system.A, system.B, options) for system, _, options in drawn], ranks)
    faults = []
    for seed, (system, rtol, options), result in zip(seeds, drawn, results):
        if result.reason < 0:
            excess = np.inf
        elif "sweep" in options:
            excess = max(system.excess(result.x[:, [k]], rtol, 0.01j * k) for k in range(FREQUENCIES))
        else:
            excess = system.excess(result.x, rtol)
        if not excess <= 1:
            faults.append(f"seed {seed}, {system.form} {system.penalty:.0e}: reason {result.reason}, excess {excess:.1e}, {result.output}")
    return faults


def check_command(seed, folder, ranks):
    rng = np.random.default_rng(seed)
    system, rtol = constraints.draw(rng, constraints.FORMS[seed % len(constraints.FORMS)], columns=1 + 3 * (seed % 2)), 1e-9
    harness.write_matrix(folder / "A", system.A)
    with open(folder / "b", "wb") as stream:
        for b in system.B.T:
            harness.write_vector(folder / "column", b)
            stream.write((folder / "column").read_bytes())
    harness.run(harness.SOLVER, f"-A A -b b -x x.mtx -ksp_rtol {rtol}", ranks=ranks, cwd=folder)
    return system.excess(scipy.io.mmread(folder / "x.mtx"), rtol)
