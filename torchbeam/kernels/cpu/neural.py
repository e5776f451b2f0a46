"""The layers of the neural CCM-AVF on one trial at a time.

Values of each eigen-direction are held as (features, directions), so that loops vectorise over directions.
A layer's parameters arrive as one flat row, in the order of ``Layer.parameters()``.
"""

import numpy as np
from numpy import ndarray

from ...core.constants import EMPTY, SHARE_FLOOR, SOFTENING
from . import tiles
from .lanes import LANES, load, plus, splat, store
from .primitives import inner, jit

_OBSERVED, _DESCRIBED, _GATES = 12, 11, 6


@jit
def neural(
    start: int, stop: int, x: ndarray, rows: ndarray, whitener: ndarray, spectrum: ndarray, capon: ndarray,
    parameters: ndarray, snapshots_seen: int, vs: ndarray, locals_: ndarray, overalls: ndarray,
) -> None:  # fmt: skip
    """``Layer.forward``, from entry 0 of ``vs``, ``locals_`` and ``overalls`` on to the later ones."""
    real, n, sensors = x.real.dtype.type, x.shape[1], x.shape[2]
    width, count = locals_.shape[2], locals_.shape[3]
    data, series = tiles.empty(n, x), tiles.zeros((2, 2), n, x)
    grids, lines = (
        tiles.zeros((4, max(width, _DESCRIBED)), count, x),
        tiles.zeros((1, 4), 2 * (width + _OBSERVED), x)[0],
    )
    y, target, described, mixed, hidden, decided = (
        series[0],
        series[1],
        grids[0],
        grids[1],
        grids[2],
        grids[3],
    )
    inputs, between, outputs, means = lines[0], lines[1], lines[2], lines[3]
    # The whitener's rows are read as snapshots are.
    matrix, planar = tiles.empty(sensors, whitener), tiles.zeros((1, 2), sensors, x)[0]
    w, vectors = np.zeros(sensors, x.dtype), np.zeros((4, count), x.dtype)
    v, g, move, spare = vectors[0], vectors[1], vectors[2], vectors[3]

    for t in range(start, stop):
        if t == start or rows[t] != rows[t - 1]:
            tiles.fill(x[rows[t]].view(real), 1.0, data)
            tiles.fill(whitener[rows[t]].view(real), 1.0, matrix)
        first, upcoming = vs[t, 0], tiles.following(x, rows[t])
        for d in range(count):
            v[d], move[d] = first[d], 0
        for k, row in enumerate(parameters):
            for d in range(count):
                spare[d] = v[d].conjugate()
            tiles.output(matrix, spare, planar, sensors, upcoming[:0])
            for m in range(sensors):
                w[m] = complex(planar[0, m], planar[1, m])
            upcoming = tiles.output(data, w, y, n, upcoming)
            _measure(y, n, means)
            overall = overalls[t, k + 1]
            _squash(overalls[t, k], inputs)
            _observe(means, spectrum[t, 0], capon[t], v, first, inputs[2 * width :])
            at = _dense(row, 0, inputs, 2 * (width + _OBSERVED), between, 2 * width)
            _silu(between, 2 * width)
            at = _dense(row, at, between, 2 * width, overall, 2 * width)
            for j in range(2 * width):
                overall[j] += overalls[t, k, j]
            _squash(overall, inputs)
            at = _dense(row, at, inputs, 2 * width, outputs, width + _GATES)

            _aim(y, n, means, outputs[width:], target)
            tiles.correlate(data, target, w, n)
            for m in range(sensors):
                planar[0, m], planar[1, m] = w[m].real, w[m].imag
            tiles.correlate(matrix, planar, g, sensors)
            for d in range(count):
                g[d] = g[d].conjugate()
            along, drift = inner(v, g), inner(first, v)
            for d in range(count):
                g[d], spare[d] = (g[d] - along * v[d]) * real(1 / n), v[d] - drift * first[d]

            _describe(vectors, snapshots_seen, described)
            _apply(row[at:], _DESCRIBED, width, outputs, described, mixed)
            at += width * _DESCRIBED
            for j in range(width):
                for d in range(count):
                    mixed[j, d] += locals_[t, k, j, d]
            _silu(mixed.ravel(), width * mixed.shape[1])
            _apply(row[at:], width, width, row[at + width * width :], mixed, hidden)
            at += width * (width + 1)
            _silu(hidden.ravel(), width * hidden.shape[1])
            for j in range(width):
                local_sum = uniform_sum = real(0)
                for d in range(count):
                    locals_[t, k + 1, j, d] = locals_[t, k, j, d] + hidden[j, d]
                    local_sum += described[_DESCRIBED - 1, d] * hidden[j, d]
                    uniform_sum += spectrum[t, 2, d] * hidden[j, d]
                inputs[j], inputs[width + j] = local_sum / 2, uniform_sum
            _apply(row[at:], width, 5, row[at + 5 * width :], hidden, decided)
            _dense(row, at + 5 * (width + 1), inputs, 2 * width, outputs, 2 * width)
            for j in range(2 * width):
                overall[j] += outputs[j]
            _step(vectors, decided, capon[t], spectrum[t, 1], vs[t, k + 1])


@jit
def _measure(y: ndarray, n: int, means: ndarray) -> None:
    """The means of ``Output``: |y|, |y|⁴, and the cosine and sine of twice and four times the phase."""
    real = y.dtype.type
    amplitude = fourth = c2 = s2 = c4 = s4 = real(0)
    for j in range(n):
        i, q = y[0, j], y[1, j]
        power = i * i + q * q
        inverse = real(1) / (power + real(SOFTENING))
        cos2, sin2 = (i * i - q * q) * inverse, (i + i) * q * inverse
        amplitude, fourth = amplitude + power * np.sqrt(inverse), fourth + power * power
        c2, s2, c4, s4 = c2 + cos2, s2 + sin2, c4 + (cos2 - sin2) * (cos2 + sin2), s4 + (cos2 + cos2) * sin2
    for j, total in enumerate((amplitude, fourth, c2, s2, c4, s4)):
        means[j] = total / n


@jit
def _observe(
    means: ndarray, powers: ndarray, capon: ndarray, v: ndarray, first: ndarray, out: ndarray
) -> None:
    """``features.of_output``."""
    binary, quaternary = means[2] * means[2] + means[3] * means[3], means[4] * means[4] + means[5] * means[5]
    signature, weights, fit = EMPTY**2, SHARE_FLOOR, 0j
    for d in range(len(v)):
        share = _abs2(v[d])
        signature, weights = signature + share * powers[d], weights + share / powers[d]
        fit += capon[d].conjugate() * v[d] * powers[d]
    out[0], out[1], out[6] = abs(1 - means[0] * means[0]), abs(means[1] - 1), means[1]
    out[2], out[3], out[4], out[5] = abs(1 - binary), binary, abs(1 - quaternary), quaternary
    out[7], out[8] = (fit.real * fit.real + fit.imag * fit.imag) / signature, _abs2(inner(capon, v)) / weights
    out[9], out[10], out[11] = min(1 / (signature * weights), 1.0), signature, _abs2(inner(first, v))
    for j in range(_OBSERVED):
        out[_OBSERVED + j] = np.log(out[j] + 1e-4) / 3 + 1


@jit
def _aim(y: ndarray, n: int, means: ndarray, gates: ndarray, target: ndarray) -> None:
    """φ(y), the conjugate of ``Output.target``."""
    real = y.dtype.type
    binary, softness = means[2] * means[2] + means[3] * means[3], real(np.exp(2 * gates[5] - 3))
    scale = 0.5 / np.sqrt(binary + SOFTENING**2)
    c2, s2 = real(scale * means[2]), real(scale * means[3])
    c4, s4 = real(0.25 * gates[4] * means[4]), real(0.25 * gates[4] * means[5])
    ring, cubic, hard, linear = (
        real(0.7 + gates[0]),
        real(0.3 * gates[1]),
        binary * gates[2],
        binary * gates[3],
    )
    for j in range(n):
        i, q = y[0, j], y[1, j]
        power = i * i + q * q
        inverse = real(1) / (power + real(SOFTENING))
        cos2, sin2 = (i * i - q * q) * inverse, (i + i) * q * inverse
        along, across = c2 * cos2 + s2 * sin2 + real(0.5), c2 * sin2 - s2 * cos2
        decision = linear + hard / np.sqrt(softness + power * along)
        square = (c4 * (cos2 + cos2) * sin2 - s4 * (cos2 - sin2) * (cos2 + sin2)) * np.sqrt(inverse)
        radial = ring / np.sqrt(power + softness) + cubic * power + decision * along
        tangential = square + decision * across
        target[0, j], target[1, j] = radial * i + tangential * q, radial * q - tangential * i


@jit
def _describe(vectors: ndarray, snapshots: int, out: ndarray) -> None:
    """``features.of_directions``, for the rows v, g, move and drift."""
    real = out.dtype.type
    floor = real(SHARE_FLOOR / 10)
    for d in range(vectors.shape[1]):
        for j in range(4):
            out[j, d] = _abs2(vectors[j, d]) + floor
        out[10, d], at = 2 * out[0, d], 4
        for gap in range(1, 4):
            for j in range(4 - gap):
                u, v = vectors[j, d], vectors[j + gap, d]
                out[at, d] = (u.real * v.real + u.imag * v.imag) / np.sqrt(out[j, d] * out[j + gap, d])
                at += 1
        for j in range(4):
            out[j, d] = np.log(out[j, d] * real(snapshots)) / 4


@jit
def _step(vectors: ndarray, decided: ndarray, capon: ndarray, log_powers: ndarray, new: ndarray) -> None:
    """The new weights from the network's decisions. ``vectors`` takes them and their move."""
    v, g, move, target = vectors[0], vectors[1], vectors[2], vectors[3]
    for d in range(len(v)):
        target[d] = capon[d] * (1 / (1 + np.exp(-log_powers[d] - 3 * decided[4, d])))
    along = inner(target, v) * (1 / (inner(target, target).real + EMPTY**3))
    for d in range(len(v)):
        pull = 1 / (1 + np.exp(2 - 3 * decided[3, d]))
        stepped = v[d] + (1 + 2 * decided[0, d]) * g[d] + decided[1, d] * move[d]
        new[d] = (1 - pull) * (1 + decided[2, d] * pull) * stepped + pull * along * target[d]
    scale = 1 / np.sqrt(inner(new, new).real + EMPTY**3)
    for d in range(len(v)):
        new[d] *= scale
        v[d], move[d] = new[d], new[d] - v[d]


@jit
def _dense(row: ndarray, at: int, values: ndarray, inputs: int, out: ndarray, outputs: int) -> int:
    """A linear layer whose weights and then biases start at ``row[at]``. Return where they end."""
    for j in range(outputs):
        weights, total = row[at + j * inputs :], row[at + outputs * inputs + j]
        for i in range(inputs):
            total += weights[i] * values[i]
        out[j] = total
    return at + outputs * (inputs + 1)


@jit
def _apply(
    weights: ndarray, inputs: int, outputs: int, biases: ndarray, values: ndarray, out: ndarray
) -> None:
    """A linear layer on each column of ``values``, the padding too. Four outputs share each load."""
    source, target, columns = values.ravel(), out.ravel(), out.shape[1]
    for first in range(0, outputs, 4):
        j, k, m, n = (
            first,
            min(first + 1, outputs - 1),
            min(first + 2, outputs - 1),
            min(first + 3, outputs - 1),
        )
        p, q, r, s = (
            weights[j * inputs :],
            weights[k * inputs :],
            weights[m * inputs :],
            weights[n * inputs :],
        )
        for column in range(0, columns, LANES):
            a, b, c, d = splat(biases[j]), splat(biases[k]), splat(biases[m]), splat(biases[n])
            for i in range(inputs):
                value = load(source, i * columns + column)
                a, b = plus(a, splat(p[i]), value), plus(b, splat(q[i]), value)
                c, d = plus(c, splat(r[i]), value), plus(d, splat(s[i]), value)
            store(target, j * columns + column, a)
            store(target, k * columns + column, b)
            store(target, m * columns + column, c)
            store(target, n * columns + column, d)


@jit
def _squash(values: ndarray, out: ndarray) -> None:
    mean = variance = 0.0
    for value in values:
        mean += value / len(values)
    for value in values:
        variance += (value - mean) * (value - mean) / len(values)
    for j in range(len(values)):
        out[j] = (values[j] - mean) / np.sqrt(variance + 1e-5)


@jit
def _silu(values: ndarray, n: int) -> None:
    if values.itemsize == 4:
        for j in range(n):
            values[j] /= np.float32(1) + _exp(np.float32(-values[j]))
    else:
        for j in range(n):
            values[j] /= 1 + np.exp(-values[j])


@jit
def _exp(x: np.float32) -> np.float32:
    """eˣ = 2ᵏ eʳ to single precision, in a form that vectorises, which the C library's does not."""
    real = np.float32
    x = real(-80) if x < real(-80) else real(80) if x > real(80) else x
    k = np.floor(x * real(1 / np.log(2)) + real(0.5))
    r, series = x - k * real(np.log(2)), real(1)
    for order in range(6, 0, -1):
        series = real(1) + series * r * real(1 / order)
    return series * np.int32((np.int32(k) + 127) << 23).view(np.float32)


@jit
def _abs2(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag
