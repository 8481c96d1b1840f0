"""The paper's methods in dense NumPy, as printed: no barred form, and no shared code."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from cvxpy_lagrange import Block, BlockProblem, prox


@dataclass
class Term:
    """f(x) = ½xᵀPx + qᵀx + l1·‖x‖₁, and its matrix. With l1, P is a multiple of I and q is 0."""

    A: np.ndarray
    P: np.ndarray
    q: np.ndarray
    l1: float = 0.0

    def value(self, x):
        return x @ (self.P @ x / 2 + self.q) + self.l1 * abs(x).sum()

    def argmin(self, slope, *pulls):
        """Of f(x) + slopeᵀx + Σ ½‖x - centre‖²_M, over the pairs (M, centre)."""
        H = self.P + sum(M for M, _ in pulls)
        x = np.linalg.solve(H, sum(M @ centre for M, centre in pulls) - slope - self.q)
        if self.l1:
            assert np.allclose(H, H[0, 0] * np.eye(x.size))
            x = np.sign(x) * np.maximum(abs(x) - self.l1 / H[0, 0], 0)
        return x

    def block(self):
        if self.l1:
            return Block(prox.ElasticNet(self.l1, self.P[0, 0]), self.A)
        return Block(prox.Quadratic(self.P, self.q), self.A)


@dataclass
class Known:
    """A problem built around its solution."""

    terms: list
    b: np.ndarray
    x: list
    dual: np.ndarray

    def problem(self):
        return BlockProblem([term.block() for term in self.terms], self.b)

    def value(self, x):
        return sum(term.value(part) for term, part in zip(self.terms, x, strict=True))

    def residual(self, x):
        return sum(term.A @ part for term, part in zip(self.terms, x, strict=True)) - self.b

    def lagrangian_gap(self, x):
        return self.value(x) - self.value(self.x) - self.dual @ self.residual(x)


def known(sizes, rows=4, nonsmooth=(), seed=0):
    """Quadratic blocks; those in `nonsmooth` are elastic nets with orthogonal columns."""
    rng = np.random.default_rng(seed)
    dual, terms, x = rng.normal(size=rows), [], []
    for i, n in enumerate(sizes):
        A, root = rng.normal(size=(rows, n)), rng.normal(size=(n, n))
        if i in nonsmooth:
            A = 1.5 * np.linalg.qr(A)[0] if n <= rows else A
            pull = A.T @ dual
            l1 = np.median(abs(pull))
            terms.append(Term(A, 2 * np.eye(n), np.zeros(n), l1))
            x.append(np.sign(pull) * np.maximum(abs(pull) - l1, 0) / 2)
        else:
            P, point = root @ root.T / n + np.eye(n), rng.normal(size=n)
            terms.append(Term(A, P, A.T @ dual - P @ point))
            x.append(point)
    return Known(terms, sum(t.A @ part for t, part in zip(terms, x, strict=True)), x, dual)


def schedule(rate, tau, beta, constant_beta=False):
    """Yields τᵏ⁻¹, τᵏ, βᵏ, τᵏ⁺¹ and βᵏ⁺¹."""

    def after(t):
        return t / (1 + t) if rate == "1/k" else (np.sqrt(t**4 + 4 * t**2) - t**2) / 2

    def beta_at(t):
        return beta / t if rate == "1/k" else beta if constant_beta else beta / t**2

    for _ in count():
        before, tau = tau, after(tau)
        yield before, tau, beta_at(tau), after(tau), beta_at(after(tau))


def metric(A, linearize):
    return np.linalg.norm(A, 2) ** 2 * np.eye(A.shape[1]) if linearize else A.T @ A


def p1(problem, x, lam, steps, twice, gamma, linearize=False, sigma=0.0):
    """[G120] and [G85] if `twice`; else [G110] and [G113]. Yields x and λ."""
    (term,), (x,), b = problem.terms, x, problem.b
    A, D, previous = term.A, metric(term.A, linearize), x
    for before, tau, beta, tau_next, beta_next in steps:
        r = A @ x - b
        lam_hat = lam - (1 if twice else 1 - gamma) * (1 - tau) * beta * r
        x_hat = x + tau * (1 - before) / before * (x - previous)
        slope = A.T @ (beta * (A @ x_hat - b) - lam_hat)
        strong = sigma * (1 - tau) / tau * np.eye(x.size)
        previous, x = x, term.argmin(slope, (beta * D, x_hat), (strong, x))
        x_bar = x / tau - (1 - tau) / tau * previous
        lam = lam - gamma * tau * beta * (A @ x_bar - b)
        if twice:
            lam = lam - gamma * ((1 - tau) * beta * r - (1 - tau_next) * beta_next * (A @ x - b))
        yield [x], lam


def p2(problem, x, lam, steps, twice, gamma, linearize=False, sigma=0.0):
    """Algorithm 1 if `twice`; else Algorithm 2."""
    (one, two), previous = problem.terms, x
    D = metric(two.A, linearize)
    for before, tau, beta, _, _ in steps:
        lam_hat = lam if twice else lam + gamma * (1 - tau) * beta * problem.residual(x)
        hat = [u + tau * (1 - before) / before * (u - v) for u, v in zip(x, previous, strict=True)]
        slope = one.A.T @ (beta * problem.residual(hat) - lam_hat)
        first = one.argmin(slope, (beta * one.A.T @ one.A, hat[0]))
        slope = two.A.T @ (beta * problem.residual([first, hat[1]]) - lam_hat)
        strong = sigma * (1 - tau) / tau * D / np.linalg.norm(D, 2)
        previous, x = x, [first, two.argmin(slope, (beta * D, hat[1]), (strong, x[1]))]
        if not twice:
            bar = [u / tau - (1 - tau) / tau * v for u, v in zip(x, previous, strict=True)]
            lam = lam - gamma * tau * beta * problem.residual(bar)
        yield x, lam


def p3(problem, x, lam, steps, twice, gamma):
    """Algorithm 3 if `twice`; else Algorithm 4. J̄ acts on the images Aᵢx̄ᵢ."""
    terms, b = problem.terms, problem.b
    v = np.array([term.A @ part for term, part in zip(terms, x, strict=True)])
    correction = np.zeros((len(terms), len(terms)))
    correction[1:, 1:] = np.linalg.inv(np.tril(np.ones((len(terms) - 1,) * 2))).T
    for _, tau, beta, tau_next, beta_next in steps:
        r, previous, x = problem.residual(x), x, []
        lam_hat = lam if twice else lam + gamma * (1 - tau) * beta * r
        images = [(1 - tau) * t.A @ u + tau * w for t, u, w in zip(terms, previous, v, strict=True)]
        for i, term in enumerate(terms):
            slope = term.A.T @ (beta * (sum(images) - images[i] - b) - lam_hat)
            x.append(term.argmin(slope, (beta * term.A.T @ term.A, 0 * term.q)))
            images[i] = term.A @ x[i]
        tilde = [u / tau - (1 - tau) / tau * w for u, w in zip(x, previous, strict=True)]
        v = v - gamma * correction @ (v - [t.A @ u for t, u in zip(terms, tilde, strict=True)])
        lam = lam - gamma * tau * beta * problem.residual(tilde)
        if twice:
            following = (1 - tau_next) * beta_next * problem.residual(x)
            lam = lam - gamma * ((1 - tau) * beta * r - following)
        yield x, lam


METHODS = {"P1": p1, "P2": p2, "P3": p3}


def compiled(problem, x0, dual0, **options):
    """The package's own iteration, to be advanced step by step."""
    from cvxpy_lagrange.linalg.deadline import Deadline

    method, iteration, _ = problem.problem()._prepare({"restart": False, **options}, Deadline())
    iteration.start(x0, dual0, method.first_tau)
    return iteration
