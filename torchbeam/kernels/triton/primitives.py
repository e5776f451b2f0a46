"""Complex algebra within a kernel.

Triton has no complex type, so a complex scalar, vector or matrix is a pair of its real and imaginary parts.
Vectors and matrices are padded with zeros to a power of two.
"""

import triton
import triton.language as tl
from triton.language import tensor

from ...core.constants import DOMINANT

# Triton evaluates annotations and refuses these, so they are quoted.
Complex = tuple[tensor, tensor]
Means = tuple[tensor, tensor, tensor, tensor]  # As in ``Memory``.

# A constant must stand on an operator's right, or the interpreter takes the result for a constant too.
_DOMINANT, _TINY = tl.constexpr(DOMINANT), tl.constexpr(2.0**-126)


@triton.jit
def load(places: tensor, mask: tensor) -> "Complex":
    """The numbers whose real parts are at ``places``."""
    return tl.load(places, mask, 0.0), tl.load(places + 1, mask, 0.0)


@triton.jit
def store(places: tensor, value: "Complex", mask: tensor) -> None:
    tl.store(places, value[0], mask)
    tl.store(places + 1, value[1], mask)


@triton.jit
def scaled(alpha: tensor, u: "Complex") -> "Complex":
    """αu for a real α."""
    return alpha * u[0], alpha * u[1]


@triton.jit
def blend(alpha: tensor, u: "Complex", beta: tensor, v: "Complex") -> "Complex":
    """αu + βv for real α and β."""
    return alpha * u[0] + beta * v[0], alpha * u[1] + beta * v[1]


@triton.jit
def add(u: "Complex", beta: tensor, z: "Complex", v: "Complex") -> "Complex":
    """u + βzv for a real β and a complex scalar z."""
    re, im = beta * z[0], beta * z[1]
    return u[0] + re * v[0] - im * v[1], u[1] + re * v[1] + im * v[0]


@triton.jit
def abs2(z: "Complex") -> tensor:
    return z[0] * z[0] + z[1] * z[1]


@triton.jit
def real_inner(u: "Complex", v: "Complex") -> tensor:
    """Re uᴴv."""
    return tl.sum(u[0] * v[0] + u[1] * v[1], 0)


@triton.jit
def inner(u: "Complex", v: "Complex") -> "Complex":
    """uᴴv, or for a column v and a matrix u, the vector uᴴv."""
    return tl.sum(u[0] * v[0] + u[1] * v[1], 0), tl.sum(u[0] * v[1] - u[1] * v[0], 0)


@triton.jit
def norm(v: "Complex") -> tensor:
    """‖v‖. The squares are scaled, so that they cannot overflow."""
    peak = nonzero(tl.max(tl.abs(v[0]) + tl.abs(v[1]), 0))
    re, im = v[0] / peak, v[1] / peak
    return peak * tl.sqrt(tl.sum(re * re + im * im, 0))


@triton.jit
def adjoint_times(matrix: "Complex", v: "Complex") -> "Complex":
    """matrixᴴ v. It sums over the first axis, which takes half the instructions of the second."""
    return inner(matrix, (v[0][:, None], v[1][:, None]))


@triton.jit
def times(matrix: "Complex", v: "Complex") -> "Complex":
    """matrix v."""
    re, im = v[0][None, :], v[1][None, :]
    return tl.sum(matrix[0] * re - matrix[1] * im, 1), tl.sum(matrix[0] * im + matrix[1] * re, 1)


@triton.jit
def add_outer(matrix: "Complex", beta: tensor, u: "Complex", v: "Complex") -> "Complex":
    """matrix + β uvᴴ for a real β."""
    return add(matrix, beta, (u[0][:, None], u[1][:, None]), (v[0][None, :], -v[1][None, :]))


@triton.jit
def project(v: "Complex", a: "Complex", w0: "Complex") -> "Complex":
    """The part of v that is orthogonal to a."""
    return add(v, -1.0, inner(a, v), w0)


@triton.jit
def nonzero(divisor: tensor) -> tensor:
    return tl.where(divisor < _TINY, 1.0, divisor)


@triton.jit
def load_means(place: tensor) -> "Means":
    return tl.load(place), tl.load(place + 1), tl.load(place + 2), tl.load(place + 3)


@triton.jit
def store_means(place: tensor, means: "Means") -> None:
    for k in tl.static_range(4):
        tl.store(place + k, means[k])


@triton.jit
def joined(means: "Means", power: tensor, received: tensor, share: tensor) -> "Means":
    """The running means with one more snapshot, whose output has this power."""
    return (
        means[0] + share * (tl.sqrt(power) - means[0]),
        means[1] + share * (power - means[1]),
        means[2] + share * (power * power - means[2]),
        means[3] + share * (received - means[3]),
    )


@triton.jit
def automatic_modulus(means: "Means") -> tensor:
    """``criteria.automatic_modulus``."""
    amplitude, power, fourth, received = means
    ratio = tl.minimum(power / nonzero(received * _DOMINANT), 1.0)
    low = amplitude * amplitude
    return tl.minimum(low + ratio * ratio * (fourth / nonzero(power) - low), 2 * received)
