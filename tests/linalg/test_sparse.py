import numpy as np
import pytest
import scipy.sparse as sp

from cvxpy_lagrange.linalg.adjoint import adjoint
from cvxpy_lagrange.linalg.cores import using_threads
from cvxpy_lagrange.linalg.operator import Operator, compressed, to_scipy
from cvxpy_lagrange.linalg.sparse import MAX_ENTRIES, Matrix, require_indexable


@pytest.mark.parametrize("density", [0.05, 0.5, 0.97, 1.0])
def test_operations_match_dense_arithmetic(density):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(45, 45)) * (rng.random((45, 45)) < density)
    A, x, left = compressed(dense, "A"), rng.normal(size=45), rng.random(45)
    pairs = [
        (A @ x, dense @ x),
        (A.terms(x), abs(dense) @ abs(x)),
        (A.diagonal(), np.diag(dense)),
        (A.scaled(left, x) @ x, left * (dense @ x**2)),
        (A.take([7, 3, 3]) @ x, dense[[7, 3, 3]] @ x),
        (to_scipy(A.transposed()).toarray(), dense.T),
        (to_scipy(A.transposed_product(A)).toarray(), (dense @ dense).T),
        (to_scipy(A.symmetric_part()).toarray(), (dense + dense.T) / 2),
    ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("indptr", "indices"), [([0, 2], [1, 0]), ([0, 2], [0, 0]), ([0, 2], [0, 5]), ([0, 3], [0, 1])]
)
def test_broken_structure_is_refused(indptr, indices):
    with pytest.raises(ValueError, match="sparse matrix"):
        Matrix(1, 2, indptr, indices, [1.0, 2.0])


def test_an_index_that_would_wrap_around_is_refused():
    with pytest.raises(ValueError, match="out-of-range"):
        Matrix(1, 2, [0, 1], np.array([2**32 + 1]), [1.0])


@pytest.mark.parametrize("x", [np.ones(3), np.ones(2, np.float32), np.ones(4)[::2]])
def test_a_wrong_vector_never_reaches_the_kernel(x):
    with pytest.raises((TypeError, ValueError)):
        Matrix.identity(2) @ x


def test_sizes_beyond_32_bit_indices_are_refused():
    with pytest.raises(MemoryError, match="beyond the limit"):
        require_indexable(MAX_ENTRIES + 1)


@pytest.mark.parametrize("size", [30, 600])
def test_spectral_bounds_are_safe_and_close(size):
    A = sp.eye(size, size + 5) + sp.random(size, size + 5, 3 / size, random_state=0) / 10
    values = np.linalg.svd(A.toarray(), compute_uv=False) ** 2
    operator = Operator.of(compressed(A, "A"))
    assert 1 - 1e-12 <= operator.norm_squared / values[0] < 1.02
    assert 0.98 < operator.least_squared / values[-1] <= 1 + 1e-12


@pytest.mark.parametrize("seed", range(10))
def test_a_submatrix_keeps_the_given_rows_and_columns(seed):
    rng = np.random.default_rng(seed)
    dense = rng.normal(size=(9, 30)) * (rng.random((9, 30)) < seed / 9)
    rows = rng.integers(9, size=seed).astype(np.int32)
    columns = np.flatnonzero(rng.random(30) < 0.8).astype(np.int32)
    matrix, x = compressed(dense, "A"), rng.normal(size=columns.size)
    np.testing.assert_allclose(matrix.submatrix(rows, columns) @ x, dense[rows][:, columns] @ x)
    with pytest.raises(IndexError, match="out of order"):
        matrix.submatrix(rows, columns[::-1].copy())


@pytest.mark.parametrize(("rows", "per_row"), [(300_001, 4), (3000, 400), (900, 1200)])
@pytest.mark.parametrize("threads", [2, 7])
def test_a_product_on_threads_is_the_same_bit_for_bit(rows, per_row, threads):
    rng = np.random.default_rng(0)
    A = compressed(sp.random_array((rows, 2000), density=per_row / 2000, random_state=rng), "A")
    x = rng.normal(size=2000)
    with using_threads(threads):
        found = A @ x, A.terms(x)
    np.testing.assert_array_equal(found, (A @ x, A.terms(x)))


def with_runs(rng, shape):
    """Rows with a dense run between a few scattered entries, and some with none."""
    first = rng.integers(shape[1] // 4, size=(shape[0], 1))
    run = (first <= np.arange(shape[1])) & (np.arange(shape[1]) < 3 * shape[1] // 4)
    pattern = run & (rng.random((shape[0], 1)) < 0.8) | (rng.random(shape) < 0.05)
    return rng.normal(size=shape) * pattern


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("shape", [(1, 4), (7, 200), (3000, 300)])
def test_products_with_the_transpose_need_only_the_rows(shape, threads):
    rng = np.random.default_rng(0)
    dense, y = with_runs(rng, shape), rng.normal(size=shape[0]) * (rng.random(shape[0]) < 0.7)
    A = compressed(dense, "A")
    A.keep_to_rows()
    At = adjoint(A)
    assert At.data is None and (A.run_entries > 0) == (shape[1] > 4)
    with using_threads(threads):
        pairs = [
            (At @ y, y @ dense),
            (At.terms(y), abs(y) @ abs(dense)),
            (A.transposed_times(y), y @ dense),
            (At.row_lengths(), np.count_nonzero(dense, axis=0)),
            (A.row_norms(), np.linalg.norm(dense, axis=1)),
            (to_scipy(A.T).toarray(), dense.T),
        ]
    for found, expected in pairs:
        np.testing.assert_allclose(found, expected, atol=1e-10)
