import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from cvxpy_lagrange import Block, BlockProblem, prox

RNG = np.random.default_rng(0)


def normal(*shape):
    return RNG.normal(size=shape) + 1j * RNG.normal(size=shape)


M, Y, C, V, A = normal(12, 9), normal(12), normal(9), 2 * normal(9), normal(5, 9)


def square(x):
    return cp.reshape(x, (3, 3), order="C")


CASES = [
    (prox.Linear(C), lambda x: (cp.real(C.conj() @ x), [])),
    (
        prox.Quadratic(M.conj().T @ M, C),
        lambda x: (cp.sum_squares(M @ x) / 2 + cp.real(C.conj() @ x), []),
    ),
    (prox.Quadratic(sp.identity(9)), lambda x: (cp.sum_squares(x) / 2, [])),
    (prox.LeastSquares(M, Y, 3), lambda x: (1.5 * cp.sum_squares(M @ x - Y), [])),
    (prox.LeastSquares(M.real, Y.real), lambda x: (cp.sum_squares(M.real @ x - Y.real) / 2, [])),
    (prox.LeastSquares(sp.coo_array(M), Y), lambda x: (cp.sum_squares(M @ x - Y) / 2, [])),
    (prox.LeastSquares(aslinearoperator(M), Y), lambda x: (cp.sum_squares(M @ x - Y) / 2, [])),
    (prox.ElasticNet(abs(C), 2), lambda x: (abs(C) @ cp.abs(x) + cp.sum_squares(x), [])),
    (prox.L2(2), lambda x: (2 * cp.norm(x), [])),
    (prox.GroupL2([range(4), range(4, 9)]), lambda x: (cp.norm(x[:4]) + cp.norm(x[4:]), [])),
    (prox.Huber(0.5, 3), lambda x: (1.5 * cp.sum(cp.huber(cp.abs(x), 0.5)), [])),
    (prox.NuclearNorm((3, 3), 2), lambda x: (2 * cp.normNuc(square(x)), [])),
    (prox.Ball(1.5, C), lambda x: (0, [cp.norm(x - C) <= 1.5])),
    (prox.Box(0, 1), lambda x: (0, [cp.imag(x) == 0, cp.real(x) >= 0, cp.real(x) <= 1])),
    (prox.Simplex(), lambda x: (0, [cp.imag(x) == 0, cp.real(x) >= 0, cp.sum(x) == 1])),
    (prox.SecondOrderCone(), lambda x: (0, [cp.imag(x) == 0, cp.norm(x[1:]) <= cp.real(x[0])])),
    (prox.PSDCone(3), lambda x: (0, [square(x) >> 0, square(x) == square(x).H])),
    (
        prox.SeparableSum([prox.L1(), prox.Ball(1, C[:5])], [4, 5]),
        lambda x: (cp.norm1(x[:4]), [cp.norm(x[4:] - C[:5]) <= 1]),
    ),
]


@pytest.mark.parametrize(("function", "model"), CASES, ids=[type(f).__name__ for f, _ in CASES])
def test_a_function_matches_its_definition_alone_and_in_a_block(function, model):
    x = cp.Variable(9, complex=True)
    cost, constraints = model(x)
    problem = cp.Problem(cp.Minimize(cost + cp.sum_squares(x - V) / 1.4), constraints)
    problem.solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(function.prox(V, 0.7), x.value, atol=5e-4)
    blocks = [Block(function), Block(prox.LeastSquares(None, V, 1 / 0.7), -1)]
    result = pickle.loads(pickle.dumps(BlockProblem(blocks, np.zeros(9)))).solve()
    assert result.status == "optimal" and result.value == pytest.approx(problem.value, abs=1e-4)
    np.testing.assert_allclose(result.x[0], x.value, atol=5e-4)


def test_the_barrier_takes_hermitian_matrices():
    X = prox.NegLogDet(3).prox(V, 0.7).reshape(3, 3)
    given = (V.reshape(3, 3) + V.reshape(3, 3).conj().T) / 2
    np.testing.assert_allclose(X - 0.7 * np.linalg.inv(X), given, atol=1e-12)
    assert prox.NegLogDet(3).value(X.ravel()) == pytest.approx(-np.linalg.slogdet(X)[1])


def exact(rhs, rho):
    system = M.conj().T @ M + rho * A.conj().T @ A
    return np.linalg.solve(system if np.iscomplexobj(rhs) else system.real, rhs)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("own", [{}, {"solve": exact}, {"preconditioner": exact}])
@pytest.mark.parametrize("wrap", [np.array, sp.csc_matrix, aslinearoperator])
def test_the_solution_and_the_multiplier(wrap, own, real):
    x, z = cp.Variable(9, complex=not real), cp.Variable(5, complex=True)
    cost = cp.sum_squares(M @ x - Y) / 2 + 3 * cp.norm1(z)
    cp.Problem(cp.Minimize(cost), [A @ x + 2j * z == Y[:5]]).solve(cp.CLARABEL)
    first = Block(prox.LeastSquares(wrap(M), Y), wrap(A), real=real, **own)
    problem, told = BlockProblem([first, Block(prox.L1(3), 2j)], Y[:5]), []
    result = problem.solve(callback=told.append)
    assert result.status == "optimal" and np.iscomplexobj(result.x[0]) != real
    np.testing.assert_allclose(np.concatenate(result.x), np.r_[x.value, z.value], atol=5e-4)
    miss = M.conj().T @ (M @ result.x[0] - Y) - A.conj().T @ result.dual
    np.testing.assert_allclose(miss.real if real else miss, 0, atol=1e-4)
    np.testing.assert_allclose(told[-1].multiplier, result.dual, atol=1e-4)
    np.testing.assert_array_equal(told[-1].x[1], result.x[1])
    assert problem.solve(x0=result.x, dual0=result.dual).iterations < result.iterations


def test_a_real_operator_is_given_real_vectors():
    def differences(v):
        return np.fft.irfft(np.fft.rfft(v), 9)[1:] - v[:-1]

    D = np.diff(np.eye(9), axis=0)
    hidden, plain = (
        BlockProblem([Block(prox.LeastSquares(None, V), A), Block(prox.L1(), -1)], np.zeros(8))
        for A in (LinearOperator(D.shape, differences, D.T.dot, dtype=float), D)
    )
    np.testing.assert_allclose(hidden.solve().x[0], plain.solve().x[0], atol=1e-4)


def test_spikes_are_recovered_from_few_fourier_coefficients():
    spikes, kept = np.zeros(128, complex), np.random.default_rng(1).permutation(128)[:40]
    spikes[[5, 40, 77, 100]] = C[:4]

    def adjoint(y):
        return (
            np.fft.ifft(np.bincount(kept, y.real, 128) + 1j * np.bincount(kept, y.imag, 128)) * 128
        )

    F = LinearOperator((40, 128), lambda x: np.fft.fft(x)[kept], adjoint)
    result = BlockProblem([Block(prox.L1(), F)], F @ spikes).solve(linearize=True)
    np.testing.assert_allclose(result.x[0], spikes, atol=1e-4)


@pytest.mark.parametrize(
    ("make", "error", "cause"),
    [
        (lambda: prox.L1(1j), TypeError, "weight must hold real numbers, but is complex"),
        (lambda: prox.Quadratic([[1, 1j], [1j, 2]]), ValueError, "Hermitian"),
        (lambda: prox.Quadratic([[1, 2j], [-2j, 1]]), ValueError, "semidefinite"),
        (lambda: prox.LeastSquares(M, Y * np.nan), ValueError, "y contains NaN"),
        (lambda: prox.Linear(np.ma.masked_array(C, C.real > 0)), ValueError, "masked"),
        (lambda: Block(prox.Ball(1, C), real=True), ValueError, "whose data are real"),
        (lambda: BlockProblem([Block(prox.L1())], [1]).solve(x0=[[1j]]), TypeError, "x0"),
        (
            lambda: prox.LeastSquares(LinearOperator(M.shape, M.dot, M.T.dot, dtype=float), Y),
            TypeError,
            "unless the operator's dtype is complex",
        ),
    ],
)
def test_mistakes_are_named(make, error, cause):
    with pytest.raises(error, match=cause):
        make()
