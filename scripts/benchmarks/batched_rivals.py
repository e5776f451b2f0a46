"""The recursions of ``rivals`` for all trials at once: one pass of NumPy calls for each snapshot.

``x`` is (trials, snapshots, sensors), ``a`` is (trials, sensors), and ν is 1.
"""

import numpy as np
from numpy import ndarray


def recursive_ccm_avf(x: ndarray, a: ndarray, iterations: int) -> ndarray:
    """The past's sums are kept, and R̃w is updated along with w."""
    w0 = w = a / _dot(a, a).real
    matrix, p = np.zeros((*a.shape, a.shape[-1]), x.dtype), 0 * a
    for snapshot in x.swapaxes(0, 1):
        w, residual, y = w0, p - _times(matrix, w0), _dot(w0, snapshot)
        for _ in range(iterations):
            power = abs(y) ** 2
            g = residual + (1 - power) * y.conj() * snapshot
            g -= _dot(a, g) * w0
            r_g, z = _times(matrix, g), _dot(g, snapshot)
            curvature = _dot(g, r_g).real + power * abs(z) ** 2
            mu = _dot(g, g).real / np.where(curvature > 0, curvature, np.inf)
            w, residual, y = w + mu * g, residual - mu * r_g, y + mu * z
        u = y.conj() * snapshot
        matrix += u[:, :, None] * u.conj()[:, None]
        p += u
    return w


def ccm_rls(x: ndarray, a: ndarray, loading: float) -> ndarray:
    """The matrix inversion lemma."""
    w, p, power = a / _dot(a, a).real, 0 * a, np.zeros((len(a), 1), a.real.dtype)
    inverse = np.tile(np.eye(a.shape[-1], dtype=x.dtype) / loading, (len(a), 1, 1))
    for count, snapshot in enumerate(x.swapaxes(0, 1), start=1):
        u = _dot(snapshot, w) * snapshot
        power += (_dot(u, u).real / a.shape[-1] - power) / count
        k = _times(inverse, u)
        inverse -= (k / (power + _dot(u, k).real))[:, :, None] * k.conj()[:, None]
        p += u / power
        inverse_a, inverse_p = _times(inverse, a), _times(inverse, p)
        w = inverse_p + (1 - _dot(a, inverse_p)) / _dot(a, inverse_a) * inverse_a
    return w


def ccm_sg(x: ndarray, a: ndarray, step: float) -> ndarray:
    """The snapshots' energies and projections are formed before the loop."""
    w, power, x = a / _dot(a, a).real, np.zeros((len(a), 1), a.real.dtype), x.swapaxes(0, 1)
    blocks = zip(x, _dot(x, x).real, x - _dot(a, x) * w, strict=True)
    for count, (snapshot, energy, direction) in enumerate(blocks, start=1):
        y = _dot(w, snapshot)
        square = abs(y) ** 2
        instant = square * energy
        power += (instant - power) / count
        w += (1 - square) / np.maximum(power / step, instant) * y.conj() * direction
    return w


def _dot(u: ndarray, v: ndarray) -> ndarray:
    return np.vecdot(u, v)[..., None]


def _times(matrix: ndarray, v: ndarray) -> ndarray:
    return (matrix @ v[..., None])[..., 0]
