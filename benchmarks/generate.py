"""Writes systems of the scorecard or of the zoo to FOLDER/NAME/. systems/folders.py describes the files.

The systems of the tool fenics need the packages in fenics.txt, and the others those in requirements.txt. bench.py installs both.
"""

import argparse
import importlib
import json
import sys
from dataclasses import asdict
from pathlib import Path

from systems import zoo
from systems.catalogue import CATALOGUE
from systems.folders import save


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="+", metavar="NAME", help=f"such as {zoo.names('tune')[7]}, or one of: {', '.join(CATALOGUE)}")
    parser.add_argument("--scale", type=float, default=1, help="a rough factor on the unknowns of the scorecard's systems")
    parser.add_argument("--most", type=int, default=zoo.MOST_UNKNOWNS, help="the most unknowns of the zoo's systems")
    given = parser.parse_args()
    if unknown := [name for name in given.names if name not in CATALOGUE and not zoo.is_name(name)]:
        parser.error(f"there is no system {unknown[0]}; --help lists them")
    for name in given.names:
        if name in CATALOGUE:
            generators = importlib.import_module(f"systems.field_{CATALOGUE[name].tool}").SYSTEMS
            save(generators[name](given.scale ** (-1 / 3)), given.folder / name)
        else:
            recipe = zoo.recipe(name, given.most)
            system = importlib.import_module(f"systems.zoo_{recipe.tool}").build(recipe, given.most)
            save(recipe.as_given(system), given.folder / name, recipe=asdict(recipe))
        print(f"{name}: {json.loads((given.folder / name / 'facts.json').read_text())['unknowns']:,} unknowns", file=sys.stderr, flush=True)


if __name__ == "__main__":
    main()
