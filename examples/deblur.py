"""Deblurring with no matrix, on scikit-image's "camera" (by Lav Varshney, CC0).

Minimises ½‖Ku - y‖² + weight·TV(u). The blur K and the gradient D are both periodic convolutions,
so one pair of FFTs solves the image's linear system.
"""

import numpy as np
from scipy.fft import fftfreq, irfft2, rfft2, rfftfreq
from scipy.sparse.linalg import LinearOperator
from skimage import data, metrics

from cvxpy_lagrange import Block, BlockProblem, prox

clean, weight = data.camera()[::2, ::2] / 255, 2e-3
shape, n = clean.shape, clean.size
down, across = fftfreq(shape[0])[:, None], rfftfreq(shape[1])
gaussian = np.exp(-80 * (down**2 + across**2))  # the spectrum of K
laplacian = 4 * np.sin(np.pi * down) ** 2 + 4 * np.sin(np.pi * across) ** 2  # and of DᵀD


def convolve(v, spectrum):
    return irfft2(spectrum * rfft2(v.reshape(shape))).ravel()


def blur(v):
    return convolve(v, gaussian)


def gradient(v):
    u = v.reshape(shape)
    return np.ravel([np.roll(u, -1, 0) - u, np.roll(u, -1, 1) - u])


def gradient_adjoint(v):
    a, b = v.reshape(2, *shape)
    return np.ravel(np.roll(a, 1, 0) - a + np.roll(b, 1, 1) - b)


def solve(rhs, rho):
    return convolve(rhs, 1 / (gaussian**2 + rho * laplacian))


def deblur(seen, eps):
    K = LinearOperator((n, n), blur, blur, dtype=float)
    D = LinearOperator((2 * n, n), gradient, gradient_adjoint, dtype=float)
    pixels = np.arange(2 * n).reshape(2, n).T  # each has two differences
    image = Block(prox.LeastSquares(K, seen), D, solve=solve)
    edges = Block(prox.GroupL2(pixels, weight), -1)
    return BlockProblem([image, edges], np.zeros(2 * n)).solve(eps_abs=eps, eps_rel=eps)


seen = blur(clean) + 0.01 * np.random.default_rng(0).normal(size=n)

if __name__ == "__main__":
    result = deblur(seen, 1e-3)
    before, after = (metrics.peak_signal_noise_ratio(clean.ravel(), u) for u in (seen, result.x[0]))
    print(
        f"{result.status} after {result.iterations} iterations: PSNR {before:.1f} to {after:.1f} dB"
    )
