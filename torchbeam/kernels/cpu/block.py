"""Block AVF on one trial at a time, whose data then stays in the core's own cache."""

import numpy as np
from numpy import ndarray

from . import tiles
from .primitives import add, automatic_modulus, blend, direction, energy, jit, step_length


@jit
def block(
    start: int,
    stop: int,
    x: ndarray,
    rows: ndarray,
    a: ndarray,
    counts: ndarray,
    out: ndarray,
    cmv: bool,
    frozen: bool,
    modulus: float,
    mu0: float,
    layers: ndarray,
) -> None:
    """``auxiliary_vector_filter`` on ``BlockStatistics``. A ``modulus`` of 0 stands for automatic."""
    real, snapshots, sensors = x.real.dtype.type, x.shape[1], x.shape[2]
    data, series = tiles.empty(snapshots, x), tiles.zeros((6, 2), snapshots, x)
    y0, y, y_move, z, error, weight = series[0], series[1], series[2], series[3], series[4], series[5, 0]
    vectors = np.zeros((3, sensors), x.dtype)
    w0, move, g = vectors[0], vectors[1], vectors[2]
    eps, ridged = np.finfo(real).eps, layers[:, 4].any()

    for t in range(start, stop):
        if t == start or rows[t] != rows[t - 1]:
            recording = x[rows[t]].view(real)
            tiles.fill(recording, 1 / (np.sqrt(modulus) if modulus else _level(recording)), data)
        length = 1 / np.sqrt(energy(a[t]))
        blend(w0, length**2, a[t], 0.0, a[t])
        upcoming = tiles.output(data, w0, y0, snapshots, tiles.following(x, rows[t]))
        for point, n in enumerate(counts):
            w, mu = out[t, point], mu0 * length
            blend(w, 1.0, w0, 0.0, w0)
            move[:] = 0
            for part in range(2):
                for i in range(n):
                    y[part, i], y_move[part, i] = y0[part, i], 0
            input_power = tiles.energy(data, sensors, n) / n if ridged or not (modulus or cmv) else 0.0
            received = 0.0 if modulus else input_power * length**2
            for k, layer in enumerate(layers):
                power, size = _errors(y0 if frozen else y, y, cmv, received, layer[3], error, weight, n)
                tiles.correlate(data, error, g, n)
                ridge = layer[4] * input_power * power / n
                slope = direction(g, w, w0, a[t], ridge)
                upcoming = tiles.output(data, g, z, n, upcoming)
                curvature = real(0)
                for i in range(n):
                    curvature += weight[i] * (z[0, i] * z[0, i] + z[1, i] * z[1, i])
                mu = step_length(layer, mu, slope, curvature + ridge, size, length, eps)
                blend(move, mu, g, layer[2], move)
                add(w, 1.0, move)
                if k + 1 < len(layers):
                    _follow(y, y_move, z, real(mu), real(layer[2]), n)


@jit
def _follow(y: ndarray, y_move: ndarray, z: ndarray, mu: float, momentum: float, n: int) -> None:
    """``BlockStatistics.follow``."""
    for part in range(2):
        for i in range(n):
            y_move[part, i] = mu * z[part, i] + momentum * y_move[part, i]
            y[part, i] += y_move[part, i]


@jit
def _level(x: ndarray) -> float:
    """A power of two near the mean magnitude of ``x``."""
    total, flat = 0.0, x.ravel()
    for i in range(len(flat)):
        total += abs(flat[i])
    return 2 ** np.floor(np.log2(total / len(flat))) if total else 1.0


@jit
def _errors(
    r: ndarray,
    y: ndarray,
    cmv: bool,
    received: float,
    modulus: float,
    error: ndarray,
    weight: ndarray,
    n: int,
) -> tuple[float, float]:
    """Fill in what ``BlockStatistics.residual`` weights the snapshots by. Return the power and the size.

    ν is automatic if ``received``, which is E‖x‖² / ‖a‖², is given as more than 0.
    """
    real = y.dtype.type
    share, power, fourth, amplitude = real(1 / n), real(0), real(0), real(0)
    for i in range(n):
        square = r[0, i] * r[0, i] + r[1, i] * r[1, i]
        weight[i] = share if cmv else share * square
        power += share * square
        fourth += weight[i] * square
        amplitude += share * np.sqrt(square)
    nu = 0.0 if cmv else modulus
    if received:
        nu *= automatic_modulus(amplitude, power, fourth, received)
    pull = real(nu * share)
    for part in range(2):
        for i in range(n):
            error[part, i] = pull * r[part, i] - weight[i] * y[part, i]
    return np.float64(power), nu * power + fourth
