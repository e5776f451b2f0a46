"""The recursions over snapshots. Each is a loop over a ``_step``, and updates ``memory`` in place."""

import numpy as np
from numpy import ndarray

from .primitives import add, automatic_modulus, blend, direction, dots, energy, inner, jit, mix, step_length

Memory = tuple[ndarray, ndarray, ndarray, ndarray, ndarray]
Means = tuple[float, float, float, float]

_REFRESH = 16  # Snapshots after which RLS recomputes b and q, so that rounding cannot gather in them.


@jit
def sg(
    start: int, stop: int, x: ndarray, rows: ndarray, a: ndarray, counts: ndarray, out: ndarray,
    memory: Memory, seen: int, forgetting: float, ccm: bool, auto: bool, step: float,
) -> None:  # fmt: skip
    """``SG._step``."""
    weights, _, _, input_power, running = memory
    shares = _shares(seen, x.shape[1], forgetting)
    for t in range(start, stop):
        w, steering, data, point = weights[t], a[t], x[rows[t]], 0
        power, means, inverse = np.float64(input_power[t, 0]), _means(running[t]), 1 / energy(steering)
        for i, share in enumerate(shares):
            y, snapshot_energy = np.complex128(inner(w, data[i])), energy(data[i])
            square = y.real**2 + y.imag**2
            instant = square * snapshot_energy if ccm else snapshot_energy
            power += share * (instant - power)
            nu = 1.0
            if ccm and auto:
                means = _joined(means, square, snapshot_energy * inverse, share)
                nu = automatic_modulus(*means)
            error = (nu - square) * y.conjugate() if ccm else -y.conjugate()
            divisor = max(power / step, instant)
            add(w, error / divisor if divisor else 0j, data[i])
            add(w, (1 - inner(steering, w)) * inverse, steering)
            point = _record(out[t], w, counts, point, i)
        input_power[t, 0], running[t] = power, means


@jit
def rls(
    start: int, stop: int, x: ndarray, rows: ndarray, a: ndarray, counts: ndarray, out: ndarray,
    memory: Memory, seen: int, forgetting: float, ccm: bool, auto: bool, loading: float,
) -> None:  # fmt: skip
    """``RLS._step``. With b = Sᴴa and q = Sᴴp, w = Sv for v = νq + λb, so y = vᴴSᴴx needs no w."""
    weights, matrix, sums, input_power, running = memory
    shares, sensors = _shares(seen, x.shape[1], forgetting), x.shape[2]
    root, work = _planar(x), _planar(x)[:, 0].copy()
    vectors = np.zeros((5, sensors), x.dtype)
    f, k, b, q, v = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    growth, lost = forgetting**-0.5, np.sqrt(sensors * (1 - forgetting) * loading / forgetting)
    for t in range(start, stop):
        w, p, steering, data, point = weights[t], sums[t], a[t], x[rows[t]], 0
        power, means, inverse = np.float64(input_power[t, 0]), _means(running[t]), 1 / energy(steering)
        _unpack(matrix[t], root)
        for i, share in enumerate(shares):
            if i % _REFRESH == 0:
                _times_adjoint(root, steering, b, work)
                _times_adjoint(root, p, q, work)
            _times_adjoint(root, data[i], f, work)
            y = inner(v, f) if i else inner(w, data[i])
            factor = np.complex128(y).conjugate() if ccm else 1.0
            snapshot_energy, nu = energy(data[i]), 1.0 if ccm else 0.0
            power += share * (abs(factor) ** 2 * snapshot_energy - power)
            if ccm and auto:
                means = _joined(means, abs(factor) ** 2, snapshot_energy * inverse, share)
                nu = automatic_modulus(*means)
            scale = np.sqrt(sensors / power) if power else 1.0
            blend(p, forgetting, p, scale**2 * factor, data[i])
            blend(q, forgetting, q, scale**2 * factor, f)
            blend(f, scale * factor, f, 0.0, f)
            if forgetting < 1:
                for m in range(sensors):
                    v[m] = lost * complex(root[0, (seen + i) % sensors, m], -root[1, (seen + i) % sensors, m])
                _absorb(root, v, growth, (b, q, f), k, work)
            _absorb(root, f, 1.0, (b, q), k, work)
            blend(v, nu, q, (1 - nu * inner(b, q)) / energy(b), b)
            if i + 1 == counts[point]:
                _times(root, v, w, work)
                add(w, (1 - inner(steering, w)) / energy(steering), steering)
            point = _record(out[t], w, counts, point, i)
        input_power[t, 0], running[t] = power, means
        _pack(root, matrix[t])


@jit
def recursive(
    start: int, stop: int, x: ndarray, rows: ndarray, a: ndarray, counts: ndarray, out: ndarray,
    memory: Memory, seen: int, forgetting: float, auto: bool, mu0: float, layers: ndarray,
) -> None:  # fmt: skip
    """``auxiliary_vector_filter`` on ``RecursiveStatistics``. The past's R̃w is updated along with w."""
    weights, matrix, sums, input_power, running = memory
    shares, eps = _shares(seen, x.shape[1], forgetting), np.finfo(x.real.dtype).eps
    past, work = _planar(x), _planar(x)[:, 0].copy()
    vectors = np.zeros((6, x.shape[2]), x.dtype)
    w0, g, move, r_w, r_g, r_move = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4], vectors[5]
    for t in range(start, stop):
        w, p, steering, data, point = weights[t], sums[t], a[t], x[rows[t]], 0
        power, means = np.float64(input_power[t, 0]), _means(running[t])
        length = 1 / np.sqrt(energy(steering))
        blend(w0, length**2, steering, 0.0, steering)
        _unpack(matrix[t], past)
        for i, share in enumerate(shares):
            snapshot, keep, mu = data[i], 1 - share, mu0 * length
            snapshot_energy = energy(snapshot)
            power += share * (snapshot_energy - power)
            blend(w, 1.0, w0, 0.0, w0)
            _times_adjoint(past, w, r_w, work)
            y, y_move = np.complex128(inner(w, snapshot)), 0j
            for layer in layers:
                square = y.real**2 + y.imag**2
                now = _joined(means, square, snapshot_energy * length**2, share)
                nu = layer[3] * automatic_modulus(*now) if auto else layer[3]
                size = nu * now[1] + abs(keep * inner(w, r_w).real + share * square**2)
                blend(g, keep * nu, p, -keep, r_w)
                add(g, share * (nu - square) * y.conjugate(), snapshot)
                ridge = layer[4] * share * power * now[1]
                slope = direction(g, w, w0, steering, ridge)
                _times_adjoint(past, g, r_g, work)
                z = np.complex128(inner(g, snapshot))
                curvature = keep * inner(g, r_g).real + share * square * (z.real**2 + z.imag**2)
                mu = step_length(layer, mu, slope, curvature + ridge, size, length, eps)
                blend(move, mu, g, layer[2], move)  # The first layer's momentum is 0.
                blend(r_move, mu, r_g, layer[2], r_move)
                add(w, 1.0, move)
                add(r_w, 1.0, r_move)
                y_move = mu * z + layer[2] * y_move
                y += y_move
            square = y.real**2 + y.imag**2
            means = _joined(means, square, snapshot_energy * length**2, share)
            blend(p, keep, p, share * y.conjugate(), snapshot)
            _add_outer(past, keep, share * square, snapshot, snapshot, work)
            point = _record(out[t], w, counts, point, i)
        input_power[t, 0], running[t] = power, means
        _pack(past, matrix[t])


@jit
def _shares(seen: int, snapshots: int, forgetting: float) -> ndarray:
    """``Online._share`` of each new snapshot."""
    shares = np.empty(snapshots)
    for i in range(snapshots):
        count = seen + i + 1.0
        shares[i] = 1 / count if forgetting == 1 else (1 - forgetting) / (1 - forgetting**count)
    return shares


@jit
def _means(stored: ndarray) -> Means:
    """``Memory.means`` in double precision."""
    return np.float64(stored[0]), np.float64(stored[1]), np.float64(stored[2]), np.float64(stored[3])


@jit
def _joined(means: Means, square: float, received: float, share: float) -> Means:
    """``Memory.joined_means``."""
    return (
        means[0] + share * (np.sqrt(square) - means[0]),
        means[1] + share * (square - means[1]),
        means[2] + share * (square**2 - means[2]),
        means[3] + share * (received - means[3]),
    )


@jit
def _record(out: ndarray, w: ndarray, counts: ndarray, point: int, i: int) -> int:
    """Keep ``w`` if snapshot ``i`` completes the next count. Return the index of the count to wait for."""
    if counts[point] != i + 1:
        return point
    blend(out[point], 1.0, w, 0.0, w)
    return point + 1


@jit
def _planar(x: ndarray) -> ndarray:
    """A planar sensors × sensors matrix, its rows padded with zeros to whole vectors."""
    return np.zeros((2, x.shape[2], -(-x.shape[2] // 8) * 8), x.real.dtype)


@jit
def _unpack(matrix: ndarray, planar: ndarray) -> None:
    for r in range(len(matrix)):
        for c in range(len(matrix)):
            planar[0, r, c], planar[1, r, c] = matrix[r, c].real, matrix[r, c].imag


@jit
def _pack(planar: ndarray, matrix: ndarray) -> None:
    for r in range(len(matrix)):
        for c in range(len(matrix)):
            matrix[r, c] = complex(planar[0, r, c], planar[1, r, c])


@jit
def _times_adjoint(matrix: ndarray, v: ndarray, out: ndarray, work: ndarray) -> None:
    """out = matrixᴴ v."""
    mix(matrix, v, work, matrix.shape[2])
    for m in range(len(out)):
        out[m] = complex(work[0, m], -work[1, m])


@jit
def _times(matrix: ndarray, v: ndarray, out: ndarray, work: ndarray) -> None:
    """out = matrix v."""
    for m in range(len(v)):
        work[0, m], work[1, m] = v[m].real, -v[m].imag
    dots(matrix, work, out, matrix.shape[2])


@jit
def _add_outer(matrix: ndarray, alpha: float, beta: float, u: ndarray, v: ndarray, work: ndarray) -> None:
    """matrix = α · matrix + β · uvᴴ."""
    keep, gain = matrix.dtype.type(alpha), matrix.dtype.type(beta)
    for m in range(len(v)):
        work[0, m], work[1, m] = gain * v[m].real, gain * v[m].imag
    for r in range(len(u)):
        re, im = u[r].real, u[r].imag
        for c in range(matrix.shape[2]):
            matrix[0, r, c] = keep * matrix[0, r, c] + re * work[0, c] + im * work[1, c]
            matrix[1, r, c] = keep * matrix[1, r, c] + im * work[0, c] - re * work[1, c]


@jit
def _absorb(
    root: ndarray, f: ndarray, growth: float, images: tuple[ndarray, ...], k: ndarray, work: ndarray
) -> None:
    """``rls._absorb`` on ``growth`` times the root, in place. Each of ``images``, some Sᴴu, follows it."""
    gain = 1 + energy(f)
    shrink = -growth / (gain + np.sqrt(gain))
    _times(root, f, k, work)
    _add_outer(root, growth, shrink, k, f, work)
    for image in images:
        blend(image, growth, image, shrink * inner(f, image), f)
