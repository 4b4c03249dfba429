"""What MUMPS does for large systems: a root on several ranks and, where it was built for them, a parallel ordering and compression."""

import re

import harness
import numpy as np
import oracle
import pytest
import scipy.sparse as sp
import sequences

pytestmark = pytest.mark.skipif(not harness.built_with("MUMPS"), reason="built without MUMPS")
UNORDERED = "-ksp_type preonly -pc_type realcholesky -pc_realcholesky_parallel_ordering -ksp_view"


def skip_without(*libraries):
    loaded = harness.run("ldd", harness.BUILD / "lib" / "libttscsp.so").stdout
    # Ours comes first. A PETSc with 64-bit indices loads another.
    common, *_ = re.findall(r"libmumps_common\S* => (\S+)", loaded) or pytest.skip("MUMPS is linked statically")
    if not re.search("lib(" + "|".join(libraries) + ")", harness.run("ldd", common).stdout):
        pytest.skip("MUMPS lacks " + " and ".join(libraries))


def test_the_ranks_share_the_last_front():
    """This random graph fills in at once, so nearly all the work is in that front. MUMPS splits only a large one."""
    n, ranks = 3000, 3
    B = sp.random(n, n, 0.01, random_state=np.random.default_rng(0))
    options = "-ksp_type preonly -pc_type realcholesky -pc_realcholesky_library mumps -info :sys"
    result = harness.solve((B + B.T + 100 * sp.identity(n)).tocsr(), oracle.random_vector(n), options, ranks)
    result.assert_solved(1e-12)
    shares = [float(own) / float(total) for own, total in re.findall(r"made (\S+) of MUMPS's (\S+) operations", result.output)]
    assert len(shares) == ranks and max(shares) < 0.9, shares


@pytest.mark.parametrize("ranks", [1, 2])
def test_mumps_can_order_for_itself(ranks):
    result = harness.solve(oracle.laplacian(12, 3), oracle.random_vector(12**3), UNORDERED, ranks)
    result.assert_solved(1e-12)
    assert "factorization: MUMPS" in result.output and "orderings: 0" in result.output, result.output


def test_it_orders_in_parallel():
    skip_without("parmetis", "ptscotch")
    result = harness.solve(oracle.laplacian(12, 3), oracle.random_vector(12**3), UNORDERED, 2)
    result.assert_solved(1e-12)
    assert re.search("with (ParMETIS|PT-SCOTCH) ordering", result.output), result.output


@pytest.mark.skipif(not harness.built_with("SMUMPS"), reason="built without MUMPS in single precision")
@pytest.mark.parametrize("ranks", [1, 2])
def test_it_compresses_in_single_precision(ranks):
    """A matrix that rank 0 has not ordered counts as large."""
    skip_without("metis", "scotch")
    A = sequences.shifted(32, -0.05 + 0.01j, 3)
    options = "-ksp_type cocg -ksp_rtol 1e-9 -pc_type ttscsp -pc_ttscsp_inner direct -ttscsp_pc_realcholesky_parallel_ordering -ksp_view"
    result = harness.solve(A, oracle.random_vector(32**3), f"{options} -info :pc", ranks)
    result.assert_solved(1e-9, 3)
    assert "in single precision, compressed" in result.output, result.output
    kept, whole = re.search(r"keeps (\S+) of (\S+) entries", result.output).groups()
    assert float(kept) < 0.97 * float(whole)
