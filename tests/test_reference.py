"""The manual keeps up with the options and the header."""

import re

import oracle
import pytest
from harness import ROOT, SOLVER, run, solve

DOCS = ROOT / "docs"


def missing(names, text):
    return sorted(name for name in names if not re.search(re.escape(name) + r"\b", text))


@pytest.mark.parametrize("kind", ["ttscsp", "realamg", "realcholesky", "realict"])
def test_every_option_is_in_the_reference(kind):
    output = solve(oracle.laplacian(4), oracle.random_vector(16), f"-pc_type {kind} -help").output
    options = set(re.findall(r"^ +(-pc_(?:ttscsp|real)\w+)", output, re.MULTILINE))
    assert any(kind in option for option in options)
    assert not missing(options, (DOCS / "reference.md").read_text())


def test_every_option_of_the_solver_is_on_its_page():
    options = set(re.findall(r"(?<![\w-])-[a-zA-Z]\w*", run(SOLVER, check=False).stdout))
    assert "-problem" in options
    assert not missing(options, "".join((DOCS / page).read_text() for page in ("solver.md", "reference.md")))


def test_every_function_is_in_the_manual():
    functions = re.findall(r"TTSCSP_EXTERN PetscErrorCode (\w+)", (ROOT / "include" / "ttscsp.h").read_text())
    assert len(functions) > 30
    assert not missing(functions, "".join(page.read_text() for page in DOCS.glob("*.md")))


def test_every_link_leads_somewhere():
    links = [
        (page, link) for page in [ROOT / "README.md", *DOCS.glob("*.md")] for link in re.findall(r"\]\(([^):#]+)[)#]", page.read_text())
    ]
    assert links and not [(page.name, link) for page, link in links if not (page.parent / link).exists()]
