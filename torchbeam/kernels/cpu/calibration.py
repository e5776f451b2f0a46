"""``self_calibrate`` for one trial at a time, on an array whose positions give its response.

Functions and variables are named as in ``beamformers/robust``, which explains them. Matrices are contiguous
complex128, and a vector in a product is a column, so that each function compiles once.
"""

import numpy as np
from numpy import ndarray

from ..fit_constants import (
    ALIAS,
    BEND,
    DAMPING,
    FAINT,
    FLOOR,
    FULL_STEPS,
    LONGEST_TURN,
    RIDGE,
    RIDGE_SENSORS,
    TILT,
)
from .matrices import (
    adjoint,
    backward,
    cholesky,
    combine,
    conjugate,
    forward,
    identity,
    product,
    scale_rows,
    solve,
    zeros,
)
from .primitives import energy, inner, jit

Grid = tuple[ndarray, ndarray, ndarray, ndarray]  # The sensors' positions, and the fields of doa's Grid.
Model = tuple[ndarray, ndarray, ndarray]  # Gains, azimuths and whether each slot is present.


@jit
def calibrate(
    start: int, stop: int, values: ndarray, vectors: ndarray, counts: ndarray, rows: ndarray, a: ndarray,
    grid: Grid, settings: tuple[float, ...], found: ndarray, numbers: ndarray,
) -> None:  # fmt: skip
    """``found`` gets the weights, response and gains; ``numbers`` the misfit, freedom, error and noise."""
    snapshots, slots, iterations, sector, gain_error, same_lobe, eps = settings
    sensors, prior = a.shape[1], gain_error**-2
    for t in range(start, stop):
        row, count, noise, exposure = rows[t], counts[rows[t]], 0.0, 0.0
        for k in range(count, sensors):
            noise += values[row, k] / (sensors - count)
        noise = _nonzero(noise) * snapshots / max(snapshots - count, 1)
        used = min(count, int(slots))
        basis, target, received = zeros(sensors, used), zeros(sensors, used), zeros(sensors, used)
        for k in range(used):
            power = max(values[row, k] / noise - 1, FLOOR)
            trust = snapshots * power**2 / (values[row, k] / noise + FLOOR / sensors * snapshots * power**2)
            exposure += trust
            for m in range(sensors):
                basis[m, k] = vectors[row, m, k]
                target[m, k], received[m, k] = basis[m, k] * np.sqrt(trust), basis[m, k] * np.sqrt(power)

        presumed, azimuth, inside = _presume(grid, a[t], sector, same_lobe)
        model = _locate(grid, basis, presumed, azimuth, inside, int(slots))
        gains, azimuths, present = model
        for step in range(1, int(iterations) + 1):
            split, damping = step % 2 == 0 and step < iterations, DAMPING * (step > FULL_STEPS)
            certainty = _refine(grid, model, target, presumed, prior, split, damping, same_lobe, eps)

        steering, fitted = _tangents(grid, azimuths, present)[0], present.sum()
        responses = scale_rows(gains, steering)
        inverse = _unmixing(responses, eps)
        cost = energy(product(_away(responses, inverse), target).ravel())
        for m in range(sensors):
            cost += prior * _abs2(gains[m] - presumed[m])
        freedom = max(used * (sensors - fitted) - fitted / 2, 1)
        error = max(cost - freedom, 0) / _nonzero(exposure * max(sensors - fitted, 1) / sensors)

        wanted = _wanted_part(received, inverse, steering, certainty, error, snapshots, eps)
        response = zeros(sensors, 1)
        for m in range(sensors):
            response[m, 0] = responses[m, 0]
            for k in range(used):
                received[m, k] -= responses[m, 0] * wanted[k, 0]
        others = adjoint(received)
        solved = _ridge_solve(product(others, received), product(others, response), eps)
        w = combine(1.0, response, -1.0, product(received, solved)).ravel()
        scale = 1 / inner(a[t], w)
        for m in range(sensors):
            found[t, 0, m], found[t, 1, m], found[t, 2, m] = w[m] * scale, response[m, 0], gains[m]
        for k, number in enumerate((cost / freedom, freedom, error, noise)):
            numbers[t, k, 0] = number


@jit
def _presume(grid: Grid, a: ndarray, sector: float, same_lobe: float) -> tuple[ndarray, float, ndarray]:
    """``presume``'s gains and azimuth, and ``Grid.sector``."""
    _, azimuths, steering, places = grid
    sensors, points, nearest, best = len(a), len(azimuths), 0, 0
    match, inside, scale = np.zeros(points), np.zeros(points, np.bool_), np.sqrt(sensors / energy(a))
    for d in range(points):
        match[d] = _abs2(inner(a, steering[d]) * scale / sensors)
        nearest = d if match[d] > match[nearest] else nearest
        best = d if match[d] * _tilt(d, points) > match[best] * _tilt(best, points) else best
    for d in range(points):
        distance = (places[d, 0] - places[nearest, 0]) ** 2 + (places[d, 1] - places[nearest, 1]) ** 2
        inside[d] = distance <= sector**2 or match[d] > same_lobe
    azimuth, present = azimuths[best : best + 1].copy(), np.ones(1, np.bool_)
    nominal, slope, speed = _tangents(grid, azimuth, present)
    along, across = inner(nominal.ravel(), a), inner(slope.ravel(), a)
    azimuth[0] += _limit((across * along.conjugate()).real / _nonzero(_abs2(along) * speed[0]), speed[0])
    gains = _tangents(grid, azimuth, present)[0].ravel()
    for m in range(sensors):
        gains[m] = scale * a[m] * gains[m].conjugate()
    return gains, azimuth[0], inside


@jit
def _locate(grid: Grid, basis: ndarray, gains: ndarray, azimuth: float, inside: ndarray, slots: int) -> Model:
    _, azimuths, steering, _ = grid
    (sensors, count), points = basis.shape, len(azimuths)
    columns, music, heights = scale_rows(gains, conjugate(basis)), np.zeros(points), np.zeros(points)
    images = product(steering, columns)
    for d in range(points):
        music[d] = energy(images[d]) * _tilt(d, points)
    for d in range(1, points - 1):
        before, after = music[d - 1 if d > 1 else points - 2], music[d + 1 if d < points - 2 else 1]
        heights[d] = music[d] * (music[d] > before and music[d] >= after)

    places, present, index = np.zeros(slots + 1), np.zeros(slots + 1, np.bool_), np.zeros(slots, np.int64)
    places[0], present[0], wanted, best = azimuth, True, 0, 0.0
    presumed = _tangents(grid, places[:1], present[:1])[0].ravel()
    for k in range(slots):
        d = index[k] = _largest(heights)
        found = heights[d] > 0 and present.sum() <= count
        for other in index[:k]:
            found = found and _abs2(inner(steering[d], steering[other])) <= ALIAS * sensors**2
        places[k + 1], present[k + 1], heights[d] = azimuths[d], found, 0
        correlation = _abs2(inner(steering[d], presumed)) * (found and inside[d])
        if correlation > best:
            wanted, best = k + 1, correlation
    if wanted:
        places[0], present[wanted] = places[wanted], False
    kept, used = np.zeros(count + 1), np.zeros(count + 1, np.bool_)  # ``Model.compact``
    for k in range(slots + 1):
        if present[k]:
            kept[used.sum()] = places[k]
            used[used.sum()] = True
    return gains.copy(), kept, used


@jit
def _refine(
    grid: Grid, model: Model, target: ndarray, presumed: ndarray, prior: float, split: bool, damping: float,
    same_lobe: float, eps: float,
) -> ndarray:  # fmt: skip
    """``refine``, in place. Returns the factor."""
    (gains, azimuths, present), (sensors, count) = model, target.shape
    slots = len(azimuths)
    steering, slopes, speed = _tangents(grid, azimuths, present)
    responses = scale_rows(gains, steering)
    inverse = _unmixing(responses, eps)
    away = _away(responses, inverse) if present.sum() < sensors else zeros(sensors, sensors)
    amplitudes, residual = product(inverse, target), product(away, target)
    slopes = product(away, scale_rows(gains, slopes))
    waves, pulls = product(steering, amplitudes), product(adjoint(slopes), residual)
    powers, h = product(amplitudes, adjoint(amplitudes)), product(adjoint(slopes), slopes)
    cost = energy(residual.ravel())
    variance = max(cost / max(count * (sensors - count), 1), 1)

    g, both, columns = zeros(sensors, sensors), zeros(sensors, slots + 1), adjoint(away)
    for m in range(sensors):
        for n in range(m + 1):
            g[m, n] = inner(columns[n], columns[m]) * inner(waves[m], waves[n])
        g[m, m] += variance * prior
        for k in range(slots):
            both[m, k] = slopes[m, k] * inner(waves[m], amplitudes[k])
        both[m, slots] = inner(waves[m], residual[m]) + variance * prior * (presumed[m] - gains[m])
    factor = cholesky(g, RIDGE + sensors * eps)
    both = forward(factor, both)
    gram, turn = product(adjoint(both), both), zeros(slots, 1)
    worth, benefit, spread = np.zeros(slots), np.zeros(slots), np.zeros(slots)
    for k in range(slots):
        power, v = powers[k, k].real, inner(amplitudes[k], pulls[k]).real
        curvature = h[k, k].real + RIDGE * sensors * speed[k]
        worth[k] = power / _nonzero(energy(inverse[k]))
        benefit[k] = max(energy(pulls[k]) - v**2 / (power + RIDGE), 0) / curvature
        spread[k] = _limit(np.sqrt(benefit[k] / (curvature * (power + RIDGE)) + RIDGE / speed[k]), speed[k])
        for j in range(slots):
            h[k, j] = (h[k, j] * powers[j, k] - gram[k, j]).real
        neglected = damping * np.sqrt(sensors * power * cost + RIDGE)
        h[k, k] += speed[k] * (variance / LONGEST_TURN**2 + RIDGE * sensors * power + neglected)
        turn[k, 0] = v - gram[k, slots].real
    turn, along = solve(h, 0.0, turn), zeros(slots + 1, 1)
    for k in range(slots):
        share = worth[k] ** 2 / (worth[k] ** 2 + (FAINT * (count + 1) * variance) ** 2)
        along[k, 0] = -_limit(turn[k, 0].real, speed[k]) * share
        azimuths[k] -= along[k, 0].real
    along[slots, 0] = 1
    change = backward(factor, product(both, along))
    for m in range(sensors):
        gains[m] += change[m, 0]
    if split:
        _split(model, product(adjoint(responses), responses), benefit, spread, worth, count, same_lobe)
    return factor


@jit
def _split(
    model: Model,
    gram: ndarray,
    benefit: ndarray,
    spread: ndarray,
    worth: ndarray,
    count: int,
    same_lobe: float,
) -> None:
    _, azimuths, present = model
    slots, spare = len(azimuths), count - present.sum()
    cheap = np.zeros(slots)  # Minus the worth of each slot that may be given up.
    for k in range(slots):
        spare -= not present[k]
        kept = k == 0 or (spare < 0 and not present[k])
        for j in range(slots):
            twins = _abs2(gram[k, j]) > same_lobe * gram[k, k].real * gram[j, j].real
            kept = kept or (twins and worth[j] < worth[k])
        cheap[k] = -np.inf if kept else -worth[k]
    benefit[0] = 0
    pairs, given, old, swaps = np.zeros((slots, 2), np.int64), np.zeros(slots, np.bool_), azimuths.copy(), 0
    while benefit[_largest(benefit)] + cheap[_largest(cheap)] > 2 * count:
        parent, slot = _largest(benefit), _largest(cheap)
        pairs[swaps, 0], pairs[swaps, 1], given[slot] = parent, slot, True
        benefit[parent], cheap[slot], swaps = 0, -np.inf, swaps + 1
    for k in range(swaps):
        parent, slot = pairs[k, 0], pairs[k, 1]
        if not given[parent]:
            azimuths[parent], azimuths[slot] = old[parent] - spread[parent], old[parent] + spread[parent]
            present[slot] = True


@jit
def _wanted_part(
    received: ndarray, inverse: ndarray, steering: ndarray, certainty: ndarray, error: float,
    snapshots: float, eps: float,
) -> ndarray:  # fmt: skip
    others, wanted = product(inverse, received), zeros(received.shape[1], 1)
    for k in range(len(wanted)):
        wanted[k, 0], others[0, k] = others[0, k], 0
    paths = forward(certainty, conjugate(scale_rows(inverse[0], product(steering, others))))
    others, noise = conjugate(others), energy(inverse[0])
    weight = snapshots / _nonzero(energy(wanted.ravel()) + noise)
    of_error, of_gains = product(adjoint(others), others), product(adjoint(paths), paths)
    return _ridge_solve(combine(weight * error * noise, of_error, 2 * weight, of_gains), wanted, eps)


@jit
def _tangents(grid: Grid, azimuths: ndarray, present: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    """As in ``array_fit``, with columns of zeros for the slots that are not ``present``."""
    positions, table, _, _ = grid
    sensors, slots = len(positions), len(azimuths)
    step = max(abs(table[-1] - table[0]), 1) / (4 * len(table))
    steering, slopes, speed, sides = (
        zeros(sensors, slots),
        zeros(sensors, slots),
        np.ones(slots),
        zeros(3, sensors),
    )
    for k in range(slots):
        if not present[k]:
            continue
        for side in range(3):
            angle = np.radians(azimuths[k] + (side - 1) * step)
            x, y = 2 * np.pi * np.cos(angle), 2 * np.pi * np.sin(angle)
            for m in range(sensors):
                phase = x * positions[m, 0] + y * positions[m, 1]
                sides[side, m] = complex(np.cos(phase), np.sin(phase))
        along, speed[k] = (inner(sides[1], sides[2]) - inner(sides[1], sides[0])) / sensors, BEND / step
        for m in range(sensors):
            steering[m, k] = sides[1, m]
            slopes[m, k] = (sides[2, m] - sides[0, m] - along * sides[1, m]) * (0.5 / step)
            speed[k] += _abs2(slopes[m, k]) / sensors
    return steering, slopes, speed


@jit
def _unmixing(responses: ndarray, eps: float) -> ndarray:
    rows = adjoint(responses)
    inverse = solve(
        product(rows, responses), len(rows) * (RIDGE / min(len(responses), RIDGE_SENSORS) + eps), rows
    )
    return combine(2.0, inverse, -1.0, product(product(inverse, responses), inverse))


@jit
def _away(responses: ndarray, inverse: ndarray) -> ndarray:
    """P⊥."""
    return combine(1.0, identity(len(responses)), -1.0, product(responses, inverse))


@jit
def _ridge_solve(gram: ndarray, v: ndarray, eps: float) -> ndarray:
    return solve(combine(1.0, gram, 1.0, identity(len(gram))), len(gram) * eps, v)


@jit
def _limit(turn: float, speed: float) -> float:
    return turn / np.sqrt(1 + speed * (turn / LONGEST_TURN) ** 2)


@jit
def _tilt(index: int, points: int) -> float:
    return 1 - TILT * abs(2.1 * index / (points - 1) - 1)


@jit
def _largest(values: ndarray) -> int:
    """The index of the first of the largest."""
    best = 0
    for k in range(len(values)):
        best = k if values[k] > values[best] else best
    return best


@jit
def _abs2(z: complex) -> float:
    return z.real**2 + z.imag**2


@jit
def _nonzero(divisor: float) -> float:
    return divisor if divisor != 0 else 1.0
