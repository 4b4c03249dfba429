"""Where the PETSc behind petsc4py is. setup.py runs this file as a script."""

import importlib.util
from pathlib import Path


def petsc_prefix() -> str:
    """The folder of that PETSc, or "" if there is no petsc4py or its PETSc has no headers."""
    if importlib.util.find_spec("petsc4py") is None:
        return ""
    import petsc4py

    config = petsc4py.get_config()
    configured = Path(config["PETSC_DIR"])
    # pip puts PETSc beside petsc4py, and may have built it somewhere else.
    beside = Path(petsc4py.__file__).parent.parent / "petsc"
    for folder in (configured / config.get("PETSC_ARCH", ""), configured, beside):
        if (folder / "include" / "petscconf.h").is_file():
            return str(folder.resolve())
    return ""


if __name__ == "__main__":
    print(petsc_prefix())
