"""Systems above their first resonance. The parts field and ranks have more of them, each at one frequency."""

import math
from functools import partial
from typing import Any

import numpy as np
import peers
from contest import Task, contest, peer_of
from context import Context
from measure import OURS, PATIENCE, TOLERANCE, Result, measure, median, middle
from petscfiles import read
from scorecard import memory, ratio, row, table
from store import quickest

NAMES = ["helmholtz", "cabin", "scatterer"]
MOST_GIGABYTES, MOST_TIMES_EXAMPLE2 = 3, 5
SOUND_SPEED = 343
# The cabin's first resonance is near 65 Hz.
LOWEST_HERTZ, FEWEST_POINTS_PER_WAVELENGTH, FREQUENCIES = 5, 4, 20
# A single run that takes between these shares of the allowed time decides nothing, so it is repeated.
CLOSE_CALL = (0.8, 1.25)


def cube(context: Context) -> dict[str, Result]:
    side, check = 2 * round(50 * context.scale ** (2 / 3)), context.scorecard.check
    helmholtz = "-problem helmholtz -dim 3 -wavenumber 20 -damping 0.05 -m"
    problems = {
        f"Helmholtz, m = {side}": f"{helmholtz} {side}",
        f"Helmholtz, m = {side // 2}": f"{helmholtz} {side // 2}",
        f"Example 2, m = {side}": f"-problem example2 -dim 3 -m {side}",
    }
    table("The cube at the wave number 20:", "problem", "ours", "rung", "MB", "MB with the system")
    results = {}
    for name, problem in problems.items():
        results[name] = result = context.ours(name, problem)
        row(name, result, result.rung, memory(result), f"{result.peak:.0f}")
    fine, coarse, definite = results.values()
    table("Its goals:", "what", "measured")
    for what, value, relation, bound in (
        ("time / Example 2's", ratio(fine, definite), "≤", MOST_TIMES_EXAMPLE2),
        ("GB of the whole process", fine.peak * 2**20 / 1e9 if fine.solved else math.nan, "<", MOST_GIGABYTES),
        ("iterations / those with an eighth of the unknowns", ratio(fine, coarse, "iterations"), "≤", 1),
    ):
        row(what, check(f"Helmholtz cube: {what}", value, relation, bound))
    return results


def band(context: Context) -> list[dict[str, Any]]:
    """The work of MUMPS hardly depends on the frequency, so its runs at the two ends and at the resonance stand for all."""
    cabin, resonance = context.workspace.system("cabin"), context.workspace.resonance("cabin")
    volume = read(cabin.folder / "M.dat")[0].sum().real * SOUND_SPEED**2
    # At this frequency a wavelength is the mean distance between nodes.
    one_point = 2 * np.pi * SOUND_SPEED / (volume / cabin.facts["unknowns"]) ** (1 / 3)
    others = np.geomspace(2 * np.pi * LOWEST_HERTZ, one_point / FEWEST_POINTS_PER_WAVELENGTH, FREQUENCIES - 1)
    omegas = sorted([resonance, *map(float, others)])

    def run(omega: float) -> Result:
        return measure(f"{cabin.problem} -omega {omega!r}", OURS)

    def factor(omega: float) -> Result:
        """In compressed single precision, unless that fails."""
        for peer in "MUMPS single", "MUMPS double":
            (options,) = peers.for_system(cabin)[peer]
            result = peers.run(context.workspace, peer, f"{cabin.problem} -omega {omega!r}", options, TOLERANCE, PATIENCE)
            if result.solved:
                break
        return result

    typical = None if context.thorough else middle([factor(omega) for omega in (omegas[0], resonance, omegas[-1])])
    columns = ("points per wavelength", "ours", "rung", "MUMPS", "MUMPS / ours", f"ours / ({peers.ALLOWANCE})", "MB: ours / MUMPS")
    note = "" if context.thorough else " MUMPS's time is the median of those at the two ends and at the eigenfrequency."
    table(f"The cabin beside complex MUMPS LDLᵀ.{note}", "Hz", "wave number", *columns)
    record = []
    for omega in omegas:
        hertz = f"{omega / (2 * np.pi):.1f}"
        mumps = typical or median(partial(factor, omega), context.runs)
        ours = context.scorecard.require(f"cabin at {hertz} Hz", run(omega))
        if context.thorough or CLOSE_CALL[0] < peers.share_of_allowance(ours, mumps) < CLOSE_CALL[1]:
            ours = median(partial(run, omega), context.runs, ours)
        share = context.scorecard.check(f"cabin at {hertz} Hz: ours / ({peers.ALLOWANCE})", peers.share_of_allowance(ours, mumps), "≤", 1)
        label = f"{hertz}, an eigenfrequency" if omega == resonance else hertz
        row(label, omega / SOUND_SPEED, one_point / omega, ours, ours.rung, mumps, ratio(mumps, ours), share, memory(ours, mumps))
        record.append({"wave number": omega / SOUND_SPEED, "eigenfrequency": omega == resonance, "ours": ours, "MUMPS": mumps})
    return record


def matched_layer(context: Context) -> dict[str, Result]:
    """At twice the scatterer's own frequency. The goal is only to converge."""
    system = context.workspace.system("scatterer")
    omega = 2 * system.facts["omega"]
    table(
        "A matched layer:", "wave number", "ours", "rung", "true residual", "best peer", "its time", "best peer / ours", "MB: ours / peer"
    )
    ours = median(partial(measure, f"{system.problem} -omega {omega}", OURS), context.minor_runs)
    best = quickest(contest(context, Task(system, f"-omega {omega}", f"-at-{omega:.6g}"), ours))
    residual = context.scorecard.check("matched layer: true residual", ours.residual if ours.solved else math.nan, "≤", TOLERANCE)
    row(omega / SOUND_SPEED, ours, ours.rung, residual, peer_of(best), best.result, ratio(best.result, ours), memory(ours, best.result))
    return {"ours": ours, peer_of(best): best.result}


def waves(context: Context) -> dict[str, Any]:
    sections = dict(zip(NAMES, (cube, band, matched_layer), strict=True))
    return {name: sections[name](context) for name in context.chosen(NAMES)}
