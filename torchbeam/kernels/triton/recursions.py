"""The recursions over snapshots: a program takes one trial through them all, with its state in registers.

The kernels share their arguments, which ``launch`` prepares. Pointers are to float32 unless said otherwise.

    data, rows: The recordings, and the one (int64) that each trial reads.
    steering: Each trial's a.
    shares, slots: For each snapshot, its weight in a running mean, and where (int64) in ``out`` the weights
        after it belong, or -1.
    constants: The method's own numbers.
    weights, matrices, sums, input_powers, running: The fields of ``Memory``, which are updated in place.
    snapshots, sensors, points: Sizes; ``out`` has ``points`` weights for each trial.
    layers: The number of CCM-AVF's iterations.
    seen: The snapshots before these, modulo ``sensors``.
    WIDTH: A power of two, at least ``sensors``.
    CCM, AUTO, FADING: The criterion, ``modulus="auto"``, and whether the past is forgotten.
"""

import triton
import triton.language as tl
from triton.language import constexpr, tensor

from ...core.constants import EXIT_TOLERANCE
from .primitives import (
    Complex,
    Means,
    abs2,
    add,
    add_outer,
    adjoint_times,
    automatic_modulus,
    blend,
    inner,
    joined,
    load,
    load_means,
    nonzero,
    norm,
    project,
    real_inner,
    scaled,
    store,
    store_means,
    times,
)

_EPS, _EXIT_TOLERANCE = constexpr(2.0**-23), constexpr(EXIT_TOLERANCE)

# Triton would otherwise compile anew for a size of 1, a multiple of 16 or a view's alignment, and what runs
# would not be what was checked. These are all the arguments before WIDTH.
kernel = triton.jit(do_not_specialize=range(17))


@kernel
def sg(
    data: tensor, rows: tensor, steering: tensor, shares: tensor, slots: tensor, constants: tensor,
    out: tensor, weights: tensor, matrices: tensor, sums: tensor, input_powers: tensor, running: tensor,
    snapshots: tensor, sensors: tensor, points: tensor, layers: tensor, seen: tensor,
    WIDTH: constexpr, CCM: constexpr, AUTO: constexpr, FADING: constexpr,
) -> None:  # fmt: skip
    """``SG._step``. Its constant is the step."""
    trial, _, live, own, data, out = _places(data, rows, out, snapshots, sensors, points, WIDTH)
    a, w, step = load(steering + own, live), load(weights + own, live), tl.load(constants)
    input_power, means = tl.load(input_powers + trial), load_means(running + 4 * trial)
    gain = real_inner(a, a)
    w0 = scaled(1 / gain, a)
    for i in range(snapshots):
        x, share, slot = load(data, live), tl.load(shares + i), tl.load(slots + i)
        y_conjugate, power, instant, nu, means = _observe(x, w, gain, share, means, CCM, AUTO)
        input_power += share * (instant - input_power)
        error = nu - power if CCM else -1.0
        w = add(w, error / nonzero(tl.maximum(input_power / step, instant)), y_conjugate, x)
        w = blend(1.0, project(w, a, w0), 1.0, w0)
        store(out + 2 * sensors * slot, w, live & (slot >= 0))
        data += 2 * sensors
    _keep(weights + own, w, live, input_powers + trial, input_power, running + 4 * trial, means)


@kernel
def rls(
    data: tensor, rows: tensor, steering: tensor, shares: tensor, slots: tensor, constants: tensor,
    out: tensor, weights: tensor, matrices: tensor, sums: tensor, input_powers: tensor, running: tensor,
    snapshots: tensor, sensors: tensor, points: tensor, layers: tensor, seen: tensor,
    WIDTH: constexpr, CCM: constexpr, AUTO: constexpr, FADING: constexpr,
) -> None:  # fmt: skip
    """``RLS._step``. Its constants are the forgetting factor λ, 1 / √λ and the loading to put back."""
    trial, index, live, own, data, out = _places(data, rows, out, snapshots, sensors, points, WIDTH)
    a, w, p = load(steering + own, live), load(weights + own, live), load(sums + own, live)
    root = load(*_square(matrices, trial, index, sensors))
    input_power, means = tl.load(input_powers + trial), load_means(running + 4 * trial)
    forgetting, growth, lost = tl.load(constants), tl.load(constants + 1), tl.load(constants + 2)
    gain = real_inner(a, a)
    for i in range(snapshots):
        x, share, slot = load(data, live), tl.load(shares + i), tl.load(slots + i)
        y_conjugate, power, instant, nu, means = _observe(x, w, gain, share, means, CCM, AUTO)
        input_power += share * (instant - input_power)
        weight = sensors / nonzero(input_power)
        if FADING:
            root, p = scaled(growth, root), scaled(forgetting, p)
            turn = (index == (seen + i) % sensors)[:, None]
            row = tl.sum(tl.where(turn, root[0], 0.0), 0), tl.sum(tl.where(turn, -root[1], 0.0), 0)
            root = _absorb(root, row, lost)
        if CCM:
            p, weight = add(p, weight, y_conjugate, x), weight * power
        root = _absorb(root, adjoint_times(root, x), weight)
        # Equation (4). With R⁻¹ = SSᴴ, b = Sᴴa and q = νSᴴp, it is w = S(q + b (1 − bᴴq) / bᴴb).
        b = adjoint_times(root, a)
        v = scaled(1 / real_inner(b, b), b)
        if CCM:
            v = blend(1.0, v, nu, project(adjoint_times(root, p), b, v))
        w = times(root, v)
        store(out + 2 * sensors * slot, w, live & (slot >= 0))
        data += 2 * sensors
    _keep(weights + own, w, live, input_powers + trial, input_power, running + 4 * trial, means)
    store(sums + own, p, live)
    places, inside = _square(matrices, trial, index, sensors)
    store(places, root, inside)


@kernel
def recursive(
    data: tensor, rows: tensor, steering: tensor, shares: tensor, slots: tensor, constants: tensor,
    out: tensor, weights: tensor, matrices: tensor, sums: tensor, input_powers: tensor, running: tensor,
    snapshots: tensor, sensors: tensor, points: tensor, layers: tensor, seen: tensor,
    WIDTH: constexpr, CCM: constexpr, AUTO: constexpr, FADING: constexpr,
) -> None:  # fmt: skip
    """``auxiliary_vector_filter`` on ``RecursiveStatistics``. Its constants are μ0 and a row for each layer.

    The past's R̃w and the new y* are linear in w, and are updated along with it. Numbers are the paper's.
    """
    trial, index, live, own, data, out = _places(data, rows, out, snapshots, sensors, points, WIDTH)
    a, w, p = load(steering + own, live), load(weights + own, live), load(sums + own, live)
    past = load(*_square(matrices, trial, index, sensors))
    input_power, means = tl.load(input_powers + trial), load_means(running + 4 * trial)
    gain = real_inner(a, a)
    w0, length = scaled(1 / gain, a), 1 / tl.sqrt(gain)  # (6)
    for i in range(snapshots):
        x, share, slot = load(data, live), tl.load(shares + i), tl.load(slots + i)
        energy = real_inner(x, x)
        input_power += share * (energy - input_power)
        past, p = scaled(1 - share, past), scaled(1 - share, p)
        w, r_w, y_conjugate, mu = w0, adjoint_times(past, w0), inner(x, w0), tl.load(constants) * length
        move, r_move, y_move = scaled(0.0, w0), scaled(0.0, w0), scaled(0.0, y_conjugate)
        for k in range(layers):
            layer = constants + 1 + 5 * k
            step, carry, momentum = tl.load(layer), tl.load(layer + 1), tl.load(layer + 2)
            nu, ridge, power = tl.load(layer + 3), tl.load(layer + 4), abs2(y_conjugate)
            now = joined(means, power, energy / gain, share)
            if AUTO:
                nu *= automatic_modulus(now)
            ridge *= share * input_power * now[1]
            least = gain * _EPS * (nu * now[1] + real_inner(w, r_w) + share * power * power)
            g = add(blend(nu, p, -1.0, r_w), share * (nu - power), y_conjugate, x)  # (17)
            g = blend(1.0, g, -ridge, blend(1.0, w, -1.0, w0))
            g = project(project(g, a, w0), a, w0)  # (13), and once more against rounding
            slope = norm(g)
            done = slope <= length * least * _EXIT_TOLERANCE
            g = scaled(tl.where(done, 0.0, 1 / nonzero(slope)), g)
            r_g, z_conjugate = adjoint_times(past, g), inner(x, g)
            curvature = real_inner(g, r_g) + share * power * abs2(z_conjugate) + ridge
            mu = tl.where(
                done, 0.0, step * slope / nonzero(tl.maximum(curvature, least)) + carry * mu
            )  # (15)
            mu += 0.0 * least + 0.0 * curvature  # An overflow must show as NaN, and not as an early exit.
            move, r_move = blend(mu, g, momentum, move), blend(mu, r_g, momentum, r_move)
            y_move = blend(mu, z_conjugate, momentum, y_move)
            w, r_w = blend(1.0, w, 1.0, move), blend(1.0, r_w, 1.0, r_move)  # (14)
            y_conjugate = blend(1.0, y_conjugate, 1.0, y_move)
        settled = abs2(y_conjugate)
        means = joined(means, settled, energy / gain, share)
        past, p = add_outer(past, share * settled, x, x), add(p, share, y_conjugate, x)
        store(out + 2 * sensors * slot, w, live & (slot >= 0))
        data += 2 * sensors
    _keep(weights + own, w, live, input_powers + trial, input_power, running + 4 * trial, means)
    store(sums + own, p, live)
    places, inside = _square(matrices, trial, index, sensors)
    store(places, past, inside)


@triton.jit
def _places(
    data: tensor,
    rows: tensor,
    out: tensor,
    snapshots: tensor,
    sensors: tensor,
    points: tensor,
    WIDTH: constexpr,
) -> "tuple[tensor, ...]":
    """The trial; the sensors and which exist; its offsets in a batch of vectors; its first x and output."""
    trial, index = tl.program_id(0).to(tl.int64), tl.arange(0, WIDTH)
    data += 2 * (tl.load(rows + trial) * snapshots * sensors + index)
    out += 2 * (trial * points * sensors + index)
    return trial, index, index < sensors, 2 * (trial * sensors + index), data, out


@triton.jit
def _square(matrices: tensor, trial: tensor, index: tensor, sensors: tensor) -> "tuple[tensor, tensor]":
    """The places of the trial's matrix, and which of them exist."""
    row, column = index[:, None], index[None, :]
    first = matrices + 2 * trial * sensors * sensors
    return first + 2 * (row * sensors + column), (row < sensors) & (column < sensors)


@triton.jit
def _keep(
    weights: tensor,
    w: "Complex",
    live: tensor,
    power: tensor,
    input_power: tensor,
    running: tensor,
    means: "Means",
) -> None:
    tl.store(power, input_power)
    store_means(running, means)
    store(weights, w, live)


@triton.jit
def _observe(
    x: "Complex", w: "Complex", gain: tensor, share: tensor, means: "Means", CCM: constexpr, AUTO: constexpr
) -> "tuple[Complex, tensor, tensor, tensor, Means]":
    """``Online._observe``: y*, |y|², the new term of the input power, ν and the means."""
    y_conjugate, energy = inner(x, w), real_inner(x, x)
    power, nu = abs2(y_conjugate), tl.full((), 1.0, tl.float32)
    if AUTO:
        means = joined(means, power, energy / gain, share)
        nu = automatic_modulus(means)
    return y_conjugate, power, power * energy if CCM else energy, nu, means


@triton.jit
def _absorb(root: "Complex", f: "Complex", weight: tensor) -> "Complex":
    """``rls._absorb``, for the column f = Sᴴu."""
    gain = 1 + weight * real_inner(f, f)
    return add_outer(root, -weight / (gain + tl.sqrt(gain)), times(root, f), f)
