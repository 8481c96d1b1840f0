"""Total-variation denoising of scikit-image's "camera" (by Lav Varshney, CC0)."""

import cvxpy as cp
import numpy as np
from skimage import data, metrics

import cvxpy_lagrange  # noqa: F401

clean = data.camera()[80:180, 180:280] / 255
noisy = clean + np.random.default_rng(0).normal(0, 0.1, clean.shape)

u = cp.Variable(clean.shape)
problem = cp.Problem(cp.Minimize(cp.sum_squares(u - noisy) / 2 + 0.07 * cp.tv(u)))
problem.solve(solver="LAGRANGE_NE")
before, after = (metrics.peak_signal_noise_ratio(clean, each) for each in (noisy, u.value))
print(f"{problem.status}: PSNR from {before:.1f} dB to {after:.1f} dB")
