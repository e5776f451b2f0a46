"""The experts of the hybrid CCM-AVF on one trial at a time. ``beamformers/hybrid/experts.py`` has the maths.

Each kind of expert turns the output y into a target in place, and returns its misfit and what else it needs.
"""

import numpy as np
from numpy import ndarray

from ...core.constants import EMPTY
from . import tiles
from .neural import _exp
from .primitives import inner, jit

_KURTOSIS, _SYMBOLS, _RINGS, _ENVELOPE, _NOTHING = range(5)  # As in ``Kind``.
_STRIDE = 64  # Snapshots that share one exactly computed phasor.
_FACTORS = 16  # Of an envelope, multiplied before each logarithm.


@jit
def experts(
    start: int, stop: int, rows: ndarray, plans: ndarray, tuning: tuple[float, ...], x: ndarray,
    whitener: ndarray, free: ndarray, sources: ndarray, frequencies: ndarray, vs: ndarray, gs: ndarray,
    misfits: ndarray,
) -> None:  # fmt: skip
    """Move ``vs`` (trials, experts, directions) by their rows (kind, iterations, levels) of ``plans``."""
    real, n, sensors = x.real.dtype.type, x.shape[1], x.shape[2]
    first, last, longest, ring_sharpness, odds, smoothing, most, ridge, tiny = tuning
    data, series = tiles.empty(n, x), tiles.zeros((3, 2), n + int(smoothing), x)
    y, turn, spare, w = series[0], series[1], series[2], np.zeros(sensors, x.dtype)
    directions = vs.shape[2]
    count = min(int(most), directions - 1) if _ENVELOPE in plans[:, 0] else 0
    z, chosen, used = tiles.zeros((count, 2), n, x), np.zeros(count, np.int64), 0
    # The whitener's rows are read as snapshots are.
    matrix, planar = tiles.empty(sensors, whitener), tiles.zeros((1, 2), sensors, x)[0]

    for t in range(start, stop):
        if t == start or rows[t] != rows[t - 1]:
            tiles.fill(x[rows[t]].view(real), 1.0, data)
            tiles.fill(whitener[rows[t]].view(real), 1.0, matrix)
        upcoming = tiles.following(x, rows[t])
        for c in range(len(plans)):
            kind, iterations, levels = plans[c, 0], plans[c, 1], plans[c, 2]
            v, g, frequency = vs[t, c], gs[t, c], np.float64(frequencies[t, c, 0])
            if kind == _ENVELOPE:
                used = 0
                for d in range(directions - 1 - count, directions - 1):
                    if sources[t, 0, d]:
                        for m in range(sensors):
                            w[m] = whitener[rows[t], m, d]
                        upcoming = tiles.output(data, w, z[used], n, upcoming)
                        chosen[used], used = d, used + 1
            for k in range(iterations):
                upcoming = _output(data, matrix, v, w, planar, y, n, upcoming)
                if kind == _NOTHING:
                    misfits[t, c, 0], misfits[t, c, 1] = _moments(y, n, tiny)
                    continue
                if kind == _SYMBOLS:
                    _phasors(frequency, n, turn)
                    sharpness = first + (last - first) * k / (iterations - 1)
                    misfit, slope, drift = _symbols(y, n, levels, sharpness, turn, spare)
                    step = 1 / max(1 - slope, 1 / longest)
                    frequency += step * drift / ((levels**2 - 1) / 6 * max(n**3 / 12, 1))
                elif kind == _RINGS:
                    misfit, step = _rings(y, n, ring_sharpness, odds, tiny, turn, spare), longest
                elif kind == _KURTOSIS:
                    misfit, step = _kurtosis(y, n), -1.0
                else:
                    misfit, typical = _envelope(y, n, int(smoothing), tiny, spare)
                    step = -1 / typical
                misfits[t, c, min(k, 1)] = misfit

                tiles.correlate(data, y, w, n)
                for m in range(sensors):
                    planar[0, m], planar[1, m] = w[m].real, w[m].imag
                tiles.correlate(matrix, planar, g, sensors)
                _advance(v, g, free[t, c], step / n, kind)
                if kind == _ENVELOPE:
                    _solve(_curvature(z[:used], spare[0], n, ridge, tiny), chosen, -1 / step, g)
                    for d in range(directions):
                        v[d] = (v[d] + g[d]) * free[t, c, d]
                    _normalise(v)


@jit
def _output(
    data: ndarray, matrix: ndarray, v: ndarray, w: ndarray, planar: ndarray, y: ndarray, n: int,
    upcoming: ndarray,
) -> ndarray:  # fmt: skip
    """``Eigenbasis.output``, by way of the sensors' weights. Returns what is left of ``upcoming``."""
    _conjugate(v)
    tiles.output(matrix, v, planar, len(w), upcoming[:0])
    _conjugate(v)
    for m in range(len(w)):
        w[m] = complex(planar[0, m], planar[1, m])
    return tiles.output(data, w, y, n, upcoming)


@jit
def _curvature(z: ndarray, weight: ndarray, n: int, ridge: float, tiny: float) -> ndarray:
    """The lower triangle of E[z zᴴ weight], with its ridge."""
    matrix = np.zeros((len(z), len(z)), np.complex128)
    for r in range(len(z)):
        for c in range(r + 1):
            p, q = z[r], z[c]
            re = im = z.dtype.type(0)
            for j in range(n):
                re += (p[0, j] * q[0, j] + p[1, j] * q[1, j]) * weight[j]
                im += (p[1, j] * q[0, j] - p[0, j] * q[1, j]) * weight[j]
            matrix[r, c] = complex(re / n, im / n)
        matrix[r, r] = matrix[r, r].real * (1 + ridge) + tiny
    return matrix


@jit
def _solve(matrix: ndarray, chosen: ndarray, scale: float, g: ndarray) -> None:
    """Replace the ``chosen`` entries of ``g`` by scale · matrix⁻¹ times them, by Cholesky's method."""
    size = len(matrix)
    u = np.zeros(size, np.complex128)
    for r in range(size):
        u[r] = scale * g[chosen[r]]
        for c in range(r + 1):
            total = matrix[r, c]
            for k in range(c):
                total -= matrix[r, k] * matrix[c, k].conjugate()
            if c < r:
                matrix[r, c] = total * matrix[c, c].real
                u[r] -= matrix[r, c] * u[c]
            else:  # The diagonal is kept as its reciprocal.
                matrix[r, r] = 1 / np.sqrt(total.real)
        u[r] *= matrix[r, r].real
    for r in range(size - 1, -1, -1):
        for k in range(r + 1, size):
            u[r] -= matrix[k, r].conjugate() * u[k]
        u[r] *= matrix[r, r].real
        g[chosen[r]] = u[r]


@jit
def _conjugate(v: ndarray) -> None:
    for d in range(len(v)):
        v[d] = v[d].conjugate()


@jit
def _normalise(v: ndarray) -> None:
    scale = 1 / np.sqrt(inner(v, v).real + EMPTY**3)
    for d in range(len(v)):
        v[d] *= scale


@jit
def _advance(v: ndarray, g: ndarray, free: ndarray, step: float, kind: int) -> None:
    """Scale the conjugate correlation in ``g`` to an auxiliary vector and, but for the envelope, add it."""
    decided = kind in (_SYMBOLS, _RINGS)
    for d in range(len(v)):
        g[d] = step * g[d].conjugate() + (v[d] if kind == _KURTOSIS else 0)
    along = inner(v, g) * (0 if decided else 1)
    for d in range(len(v)):
        across = g[d] - along * v[d]
        if kind != _ENVELOPE:
            v[d] = (v[d] + g[d]) * free[d]
        g[d] = across
    if kind == _KURTOSIS:
        _normalise(v)


@jit
def _symbols(
    y: ndarray, n: int, levels: int, sharpness: float, turn: ndarray, side: ndarray
) -> tuple[float, float, float]:
    """The decisions' error. Returns the misfit, their mean slope, and the phase error's moment in time."""
    real = y.dtype.type
    edge, scale, half = real(levels / 2 - 1), real(sharpness), real(0.5)
    height, middle = real(0.5 / np.tanh(sharpness / 2)), real((n - 1) / 2)
    for j in range(n):
        i, q = y[0, j] * turn[0, j] - y[1, j] * turn[1, j], y[0, j] * turn[1, j] + y[1, j] * turn[0, j]
        y[0, j], y[1, j] = i, q
    for part in range(2):
        for j in range(n):
            side[part, j] = scale * _beyond(y[part, j], edge)
        _tanh(side[part], n)
    misfit = squares = drift = real(0)
    for j in range(n):
        i, q = _beyond(y[0, j], edge), _beyond(y[1, j], edge)
        misfit += (abs(i) - half) * (abs(i) - half) + (abs(q) - half) * (abs(q) - half)
        squares += side[0, j] * side[0, j] + side[1, j] * side[1, j]
        i, q = height * side[0, j] - i, height * side[1, j] - q
        drift += (i * y[1, j] - q * y[0, j]) * (real(j) - middle)
        y[0, j], y[1, j] = i * turn[0, j] + q * turn[1, j], q * turn[0, j] - i * turn[1, j]
    return misfit / n, height * sharpness * (1 - squares / (2 * n)), np.float64(drift)


@jit
def _rings(
    y: ndarray, n: int, sharpness: float, odds: float, tiny: float, moduli: ndarray, side: ndarray
) -> float:
    """The error of the decisions on a modulus. Returns the misfit."""
    real, inside, outside = y.dtype.type, 0.2**0.5, 1.8**0.5
    for j in range(n):
        moduli[0, j] = np.sqrt(y[0, j] * y[0, j] + y[1, j] * y[1, j] + real(tiny))
    for part, (low, high) in enumerate(((inside, 1.0), (1.0, outside))):
        scale, boundary, bias = real(sharpness * (high - low)), real((low + high) / 2), real(part * odds)
        for j in range(n):
            side[part, j] = scale * (moduli[0, j] - boundary) - bias
        _tanh(side[part], n)
    centre, below, above = real((inside + outside) / 2), real((1 - inside) / 2), real((outside - 1) / 2)
    misfit = real(0)
    for j in range(n):
        error = centre + below * side[0, j] + above * side[1, j] - moduli[0, j]
        misfit, gain = misfit + error * error, error / moduli[0, j]
        y[0, j], y[1, j] = gain * y[0, j], gain * y[1, j]
    return 8 * misfit / n


@jit
def _moments(y: ndarray, n: int, tiny: float) -> tuple[float, float]:
    amplitude = fourth = y.dtype.type(0)
    for j in range(n):
        power = y[0, j] * y[0, j] + y[1, j] * y[1, j]
        amplitude, fourth = amplitude + np.sqrt(power + y.dtype.type(tiny)), fourth + power * power
    return amplitude / n, fourth / n


@jit
def _kurtosis(y: ndarray, n: int) -> float:
    """y |y|² − E[y²] y*. Returns the dispersion."""
    real = y.dtype.type
    misfit = re = im = real(0)
    for j in range(n):
        i, q = y[0, j], y[1, j]
        excess = i * i + q * q - real(1)
        misfit, re, im = misfit + excess * excess, re + (i * i - q * q), im + (i + i) * q
    re, im = real(re / n), real(im / n)
    for j in range(n):
        i, q = y[0, j], y[1, j]
        power = i * i + q * q
        y[0, j], y[1, j] = (power - re) * i - im * q, (power + re) * q - im * i
    return misfit / n


@jit
def _envelope(y: ndarray, n: int, smoothing: int, tiny: float, spare: ndarray) -> tuple[float, float]:
    """y / σ². Returns the geometric mean of σ², and the mean of 1 / σ², which it leaves in ``spare[0]``."""
    real, power, envelope, half = y.dtype.type, spare[0], spare[1], smoothing // 2
    centred = power[half - 1 :]
    for j in range(n):
        centred[j], envelope[j] = y[0, j] * y[0, j] + y[1, j] * y[1, j], 0
    for j in range(half - 1):
        power[j] = centred[(j - half + 1) % n]
    for j in range(half):
        centred[n + j] = centred[j % n]
    for lag in range(smoothing):
        lagged = power[lag:]
        for j in range(n):
            envelope[j] += lagged[j]
    typical, logarithm = real(0), 0.0
    for j in range(n):
        envelope[j] = envelope[j] * real(1 / smoothing) + real(tiny / 10)
        weight = real(1) / envelope[j]
        typical, power[j] = typical + weight, weight
        y[0, j], y[1, j] = weight * y[0, j], weight * y[1, j]
    for first in range(0, n, _FACTORS):
        product = 1.0
        for value in envelope[first : min(first + _FACTORS, n)]:
            product *= value
        logarithm += np.log(product)
    return np.exp(logarithm / n), typical / n


@jit
def _phasors(frequency: float, n: int, turn: ndarray) -> None:
    """exp(−j · frequency · t), with t counted from the middle."""
    real, step, phasor = turn.dtype.type, np.exp(-1j * frequency), np.exp(1j * frequency * (n - 1) / 2)
    for j in range(min(n, _STRIDE)):
        turn[0, j], turn[1, j], phasor = phasor.real, phasor.imag, phasor * step
    step, phasor = np.exp(-1j * frequency * _STRIDE), 1 + 0j
    for first in range(_STRIDE, n, _STRIDE):
        phasor *= step
        cos, sin, re, im = real(phasor.real), real(phasor.imag), turn[0, first:], turn[1, first:]
        for j in range(min(_STRIDE, n - first)):
            re[j], im[j] = cos * turn[0, j] - sin * turn[1, j], cos * turn[1, j] + sin * turn[0, j]


@jit
def _beyond(value: float, edge: float) -> float:
    """The distance from the nearest boundary between symbols."""
    nearest = np.rint(value)
    return value - (edge if nearest > edge else -edge if nearest < -edge else nearest)


@jit
def _tanh(values: ndarray, n: int) -> None:
    if values.itemsize == 4:
        one, two = np.float32(1), np.float32(2)
        for j in range(n):
            values[j] = one - two / (one + _exp(np.float32(two * values[j])))
    else:
        for j in range(n):
            values[j] = np.tanh(values[j])
