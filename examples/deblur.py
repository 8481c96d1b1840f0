"""Deblurring with no matrix: an FFT blur and salt-and-pepper noise on scikit-image's "camera"
(by Lav Varshney, CC0). Minimises ‖Ku - y‖₁ + weight·‖∇u‖₁."""

import numpy as np
from scipy.sparse.linalg import LinearOperator
from skimage import data, metrics

from cvxpy_lagrange import Block, BlockProblem, prox

rng, clean = np.random.default_rng(0), data.camera()[90:154, 200:264] / 255
frequencies = np.hypot(np.fft.fftfreq(64)[:, None], np.fft.rfftfreq(64))


def blur(u):
    return np.fft.irfft2(np.exp(-30 * frequencies**2) * np.fft.rfft2(u))


def forward(v):
    u = v.reshape(clean.shape)
    return np.ravel([blur(u), np.roll(u, 1, 0) - u, np.roll(u, 1, 1) - u])


def adjoint(v):
    a, down, across = v.reshape(3, *clean.shape)
    return np.ravel(blur(a) + np.roll(down, -1, 0) - down + np.roll(across, -1, 1) - across)


seen, n = (
    np.where(rng.random(clean.shape) < 0.2, rng.integers(2, size=clean.shape), blur(clean)),
    64**2,
)
A = LinearOperator((3 * n, n), forward, adjoint, dtype=float)
blocks = [Block(prox.Zero(), A), Block(prox.L1(np.repeat([1, 0.03, 0.03], n)), -1)]
result = BlockProblem(blocks, np.r_[seen.ravel(), np.zeros(2 * n)]).solve(
    eps_abs=1e-3, eps_rel=1e-3
)

found = result.x[0].reshape(clean.shape)
before, after = (metrics.peak_signal_noise_ratio(clean, each) for each in (seen, found))
print(f"{result.status} after {result.iterations} iterations: PSNR {before:.1f} to {after:.1f} dB")
