"""Finds each peer's best time on a system, without waiting for those that have lost.

A race of every setting at full size would take hours. So the settings first run heats on the system's small copy, and only each peer's
winner runs at full size. A run is cut off at a multiple of the best time that a peer has had before it.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import peers
from context import Context
from measure import PATIENCE, Result, measure, median, race

# The multiples, in the heat and at full size. GAMG gets more in the heat, since it gains on a factorization as a system grows.
# The wide ones also give the memory and the time of a peer that loses. The close ones only make sure of the winner.
WIDE: dict[str, tuple[float, float]] = {"PARDISO": (math.inf, 2), "GAMG": (6, 3), "MUMPS": (1.5, 1.5)}
CLOSE = {"PARDISO": (math.inf, 1.2), "GAMG": (4, 1.2), "MUMPS": (1.1, 1.2)}
THOROUGH_MULTIPLE = 10
# GAMG needs more iterations at full size than in the heat, and with this many it is no longer a multigrid that works.
MOST_ITERATIONS_IN_A_HEAT = 150


def best_of(results: dict[str, Result]) -> str:
    return min(results, key=lambda peer: (not results[peer].solved, results[peer].seconds))


def time_limit(multiple: float, results: dict[str, Result]) -> float:
    return min([PATIENCE] + [multiple * result.seconds for result in results.values() if result.solved])


@dataclass
class Contest:
    context: Context
    name: str
    multiples: dict[str, tuple[float, float]]
    needs_pardiso: bool

    def run(self, peer: str, options: str, limit: float = PATIENCE, small: bool = False) -> Result:
        system = self.context.workspace.system(self.name, small)
        if peer == "PARDISO":
            return peers.pardiso(self.context.workspace, system, options, limit)
        cap = f"-ksp_max_it {MOST_ITERATIONS_IN_A_HEAT}" if small else ""
        return measure(f"{system.problem} -mark_symmetric -give_up {cap}", options, limit=limit)

    def settings(self) -> dict[str, list[str]]:
        elastic = self.context.workspace.system(self.name).facts["block_size"] > 1
        return {
            "PARDISO": ["--blocks", ""] if elastic else [""],
            "GAMG": peers.GAMG_ELASTIC if elastic else peers.GAMG,
            "MUMPS": peers.mumps(*peers.ORDERINGS) if self.context.thorough else peers.mumps("METIS", "AMF"),
        }

    def heats(self) -> dict[str, Result]:
        results: dict[str, Result] = {}
        for peer, settings in self.settings().items():
            results[peer] = race(partial(self.run, peer, small=True), settings, time_limit(self.multiples[peer][0], results))[0]
        return results

    def final(self) -> dict[str, Result]:
        results: dict[str, Result] = {}
        if self.context.thorough:
            for peer, settings in self.settings().items():
                results[peer] = race(partial(self.run, peer), settings, time_limit(THOROUGH_MULTIPLE, results))[0]
            return results
        heats = self.heats()
        # The likeliest winner runs first, so that it sets the others' limits.
        for peer, heat in sorted(heats.items(), key=lambda item: item[1].seconds):
            if not heat.solved:
                results[peer] = replace(heat, failure="error on the small copy" if heat.failure == "error" else "lost on the small copy")
            elif peer == "PARDISO" and self.needs_pardiso:
                results[peer] = self.run(peer, heat.options)
            else:
                results[peer] = self.run(peer, heat.options, time_limit(self.multiples[peer][1], results))
        return {peer: results[peer] for peer in heats}

    def repeat(self, peer: str, first: Result) -> Result:
        return median(partial(self.run, peer, first.options), self.context.runs, first)
