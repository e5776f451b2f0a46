"""The loops that the kernels are made of.

The recursions' matrices are planar, with real parts at index 0 and imaginary parts at index 1, so
that the compiler vectorises along the last axis. Vectors over sensors are ordinary complex arrays.

Numba's disk cache does not notice a change here, in ``lanes`` or in ``tiles``: after editing one, delete
``__pycache__``.
"""

import numba
import numpy as np
from numpy import ndarray

from ...core.constants import DOMINANT, EXIT_TOLERANCE

# Sums may be reordered, but NaN and Inf must survive: that is how bad data is noticed.
jit = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp", "nsz"})


@jit
def mix(matrix: ndarray, v: ndarray, out: ndarray, n: int) -> None:
    """out[i] = Σᵣ conj(v[r]) · matrix[r, i] for i < n."""
    rows = len(v)
    for i in range(n):
        out[0, i] = out[1, i] = 0
    for r in range(0, rows - 3, 4):  # Four rows for each load and store of out.
        a, b, c, d = v[r].conjugate(), v[r + 1].conjugate(), v[r + 2].conjugate(), v[r + 3].conjugate()
        re, im = matrix[0, r : r + 4], matrix[1, r : r + 4]
        for i in range(n):
            total = complex(out[0, i], out[1, i])
            total += a * complex(re[0, i], im[0, i]) + b * complex(re[1, i], im[1, i])
            total += c * complex(re[2, i], im[2, i]) + d * complex(re[3, i], im[3, i])
            out[0, i], out[1, i] = total.real, total.imag
    for r in range(rows - rows % 4, rows):
        a = v[r]
        for i in range(n):
            out[0, i] += a.real * matrix[0, r, i] + a.imag * matrix[1, r, i]
            out[1, i] += a.real * matrix[1, r, i] - a.imag * matrix[0, r, i]


@jit
def dots(matrix: ndarray, v: ndarray, out: ndarray, n: int) -> None:
    """out[r] = Σᵢ conj(v[i]) · matrix[r, i] for i < n."""
    for r in range(len(out)):
        re = im = matrix.dtype.type(0)
        for i in range(n):
            re += v[0, i] * matrix[0, r, i] + v[1, i] * matrix[1, r, i]
            im += v[0, i] * matrix[1, r, i] - v[1, i] * matrix[0, r, i]
        out[r] = complex(re, im)


@jit
def inner(u: ndarray, v: ndarray) -> complex:
    """uᴴv."""
    total = u.dtype.type(0)
    for m in range(len(u)):
        total += u[m].conjugate() * v[m]
    return total


@jit
def energy(v: ndarray) -> float:
    """vᴴv in double precision, where it cannot overflow."""
    total = 0.0
    for m in range(len(v)):
        total += np.float64(v[m].real) ** 2 + np.float64(v[m].imag) ** 2
    return total


@jit
def blend(out: ndarray, alpha: complex, u: ndarray, beta: complex, v: ndarray) -> None:
    """out = αu + βv, in the precision of ``out``."""
    p, q = out.dtype.type(alpha), out.dtype.type(beta)
    for m in range(len(out)):
        out[m] = p * u[m] + q * v[m]


@jit
def add(u: ndarray, beta: complex, v: ndarray) -> None:
    """u += βv. Unlike :func:`blend` on to one of its inputs, this vectorises."""
    q = u.dtype.type(beta)
    for m in range(len(u)):
        u[m] += q * v[m]


@jit
def direction(g: ndarray, w: ndarray, w0: ndarray, a: ndarray, ridge: float) -> float:
    """Turn the residual in ``g`` into the unit auxiliary vector of equation (13), and return its slope."""
    if ridge:
        add(g, -ridge, w)  # The ridge's term in w0 lies along a, and is projected out.
    add(g, -inner(a, g), w0)
    slope = np.sqrt(energy(g))
    scale = 1 / slope if slope > np.finfo(g.real.dtype).tiny else 0.0
    blend(g, scale, g, -scale * inner(a, g), w0)
    return slope


@jit
def automatic_modulus(amplitude: float, power: float, fourth: float, received: float) -> float:
    """``criteria.automatic_modulus``."""
    if not (power > 0 and received > 0):
        return 0.0
    share = min(power / (DOMINANT * received), 1.0) ** 2
    return min((1 - share) * amplitude**2 + share * fourth / power, 2 * received)


@jit
def step_length(
    layer: ndarray, mu: float, slope: float, curvature: float, size: float, length: float, eps: float
) -> float:
    """Equation (15) with the early exit, as in ``auxiliary_vector_filter``."""
    if not np.isfinite(slope + curvature + size):
        return np.nan
    if slope * length <= EXIT_TOLERANCE * eps * size:
        return 0.0
    curvature = max(curvature, eps * size / length**2)
    return layer[0] * slope / (curvature if curvature else 1.0) + layer[1] * mu
