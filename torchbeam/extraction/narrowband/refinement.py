"""Estimating the wanted source's weights in one block, from a response that is roughly right."""

import copy
import math

import numpy as np

from .block import FAINT, Block, Envelope, covariance, likeness, norm2, power

# A component is believed if its square exceeds its error's variance by this: three deviations.
SIGNIFICANT = 9
DRIFT = 1e-4  # The variance that each coordinate of a unit response may gain from one update to the next.
_SAME_RESPONSE = 0.85
_CONVERGED = 0.01
_MOST_STEPS = 3
_MOVING = 0.1  # The share of the output times a ramp that the array must be able to give.
_STILL = 128  # Snapshots over which no source moves.


class Estimate:
    """Whitened weights ``v`` for the source in a block, as :class:`Block` defines them.

    Attributes:
        doubt: The variance of the error of each entry of ``v``.
        y: The output, of unit power.
        noise: The sensors' noise in it.
        bursty: Whether it pauses.
    """

    def __init__(self, block: Block, v: np.ndarray, doubt: np.ndarray) -> None:
        self.block, self.v, self.doubt = block, v * norm2(v) ** -0.5, doubt
        self.y = block.output(self.v)
        self.envelope = Envelope(self.y)
        self.noise = block.noise * norm2(self.v / block.roots)
        self.bursty = self.envelope.is_bursty(self.noise)

    @property
    def weights(self) -> np.ndarray:
        return self.block.whitener @ self.v

    @property
    def response(self) -> np.ndarray:
        """The source's response times its amplitude, in the block's eigenvectors."""
        return self.v * self.block.roots

    @property
    def dispersion(self) -> float:
        """0 for a constant modulus and 1 for Gaussian noise, to within about 2 / √n."""
        return float(self.envelope.powers @ self.envelope.powers) / self.block.snapshots - 1

    @property
    def modulated(self) -> bool:
        """Whether the modulus is clearly steadier than that of noise."""
        return not self.bursty and self.dispersion < min(0.75, 1 - 6 / math.sqrt(self.block.snapshots))

    def moved(self, v: np.ndarray) -> "Estimate":
        """The estimate at ``v``, unless its output is mostly another signal."""
        change = 1 - likeness(self.v, v)
        if change > 0.5:
            return self
        if change > self.noise / 20 or self.block.saturated:
            return Estimate(self.block, v, self.doubt)
        same = copy.copy(self)  # The change is lost in the noise, so the output need not be computed again.
        same.v = v * norm2(v) ** -0.5
        return same


def project(
    block: Block, coordinates: np.ndarray, error: float, loudest: float = math.inf
) -> tuple[np.ndarray, np.ndarray]:
    """The part of a presumed unit response that the source can have, and the doubt of its whitened weights.

    Capon's weights cancel a source whose presumed response errs towards eigenvectors weaker than itself. The
    true response of a source of power P has a share of about (λ / P)² along an eigenvector of power λ < P,
    and none along the noise. So each coordinate that is no larger than its error gets that prior.

    Args:
        block: With at least one source.
        coordinates: Of the presumed response, in the block's eigenvectors.
        error: The variance of each one's error.
        loudest: If the source would be stronger than this, smaller coordinates are believed too.
    """
    count, values = block.sources, block.values.tolist()
    shares = power(coordinates[:count]).tolist()
    for floor in (min(each * error, max(shares)) for each in (SIGNIFICANT, 1)):
        believed = [k for k in range(count) if shares[k] >= floor]
        source = sum(shares[k] for k in believed) / sum(shares[k] / values[k] for k in believed)
        if source < loudest:
            break
    kept, doubt = [0.0] * block.sensors, [0.0] * block.sensors
    for k in range(count):
        prior = min(1, (values[k] - block.noise) / source) ** 2
        kept[k] = 1 if k in believed else prior / (prior + error)
        # In a finite block the sources are a little correlated, which the whitening takes for geometry.
        doubt[k] = (
            kept[k] * (error + DRIFT) * source / values[k] + min(1, values[k] / source) / block.snapshots
        )
    for k in range(count, block.signals):
        doubt[k] = error * source / values[k]
    return coordinates * np.array(kept), np.array(doubt)


def refine(estimate: Estimate) -> Estimate:
    """Remove other signals from the output, by its pauses if it has any and otherwise by its modulus."""
    if np.count_nonzero(estimate.doubt) < 2:
        return estimate
    estimate = _iterate(estimate)
    if estimate.modulated or not estimate.block.sources or not (flat := _flatten(estimate)):
        return estimate
    return flat if flat.bursty else _iterate(flat)


def _iterate(estimate: Estimate) -> Estimate:
    for _ in range(_MOST_STEPS):
        before = estimate.v
        v = (_envelope_step if estimate.bursty else _kurtosis_step)(estimate)
        if v is before:
            break
        estimate = estimate.moved(v)
        if likeness(before, estimate.v) > 1 - _CONVERGED:
            break
    return estimate


def _flatten(estimate: Estimate) -> Estimate | None:
    """The estimate without the slope that a moving source's gain may have over the block, if it has one.

    Such a source fills a second, faint direction with its signal times a ramp. Weights that lean towards it
    fade the source in or out. That passes for a pause, and so the steps on the envelope lean further.
    """
    block = estimate.block
    faint = estimate.v.copy()
    faint[: block.strong(estimate.response, 0.75)] = 0
    if not _CONVERGED < norm2(faint) < 1 - _CONVERGED**2:
        return None
    plain = Estimate(block, estimate.v - faint, estimate.doubt)
    sloped = plain.y * (np.arange(block.snapshots, dtype=plain.y.real.dtype) - plain.envelope.centre)
    ramp = block.correlate(sloped) * (estimate.doubt > 0) / math.sqrt(norm2(sloped) / block.snapshots)
    ramp -= plain.v * np.vdot(plain.v, ramp)
    if norm2(ramp) < _MOVING or likeness(ramp, faint) < 0.25:
        return None
    return plain.moved(block.quietest(np.stack([plain.v, ramp * norm2(ramp) ** -0.5], 1)))


def is_shadow(estimate: Estimate) -> bool:
    """Whether the output is only the motion of a much stronger source: its signal, at a gain that varies."""
    block, cells = estimate.block, estimate.block.snapshots // _STILL
    count = int(np.count_nonzero(block.values[: block.sources] * norm2(estimate.weights) > 1 / FAINT))
    if not count or cells < 2:
        return False
    z = (block.x[: cells * _STILL] @ block.whitener[:, :count].conj()).reshape(cells, _STILL, count)
    y = estimate.y[: cells * _STILL].reshape(cells, 1, _STILL)
    explained = norm2(y.conj() @ np.linalg.qr(z)[0]) / y.size
    return explained - count / _STILL > max(0.1, (1 - estimate.noise) / 2)


def _envelope_step(estimate: Estimate) -> np.ndarray:
    """A Newton step towards silence in the pauses, weighed against the doubt of the start.

    With V = E[z zᴴ / σ²(t)] for the output's power σ²(t), the best v is an eigenvector of V. An error ε
    leaves (V − β) v = (V − β) ε, where β = vᴴVv, to within a covariance of V / n for n independent snapshots.
    Of a source that keeps the same times as ours that says nothing, and the step leaves it alone.
    """
    block, envelope = estimate.block, estimate.envelope
    if not block.crowded and envelope.is_quiet(estimate.noise):
        return estimate.v
    scales = np.sqrt(envelope.weights(estimate.noise)).astype(envelope.powers.dtype)
    count = block.signals
    whitener = block.whitener[:, :count]
    matrix = whitener.conj().T @ covariance(_scaled(block.x, scales, envelope.size)) @ whitener
    independent = _independent(_scaled(estimate.y, scales, envelope.size))
    matrix.flat[:: count + 1] += 1 / block.snapshots  # It is singular if the data has no noise.
    v, doubt = estimate.v[:count], estimate.doubt[:count]
    slope = matrix - np.vdot(v, matrix @ v).real * np.eye(count)
    residual = slope @ v
    slope -= np.outer(residual, v.conj())
    spread = (slope * doubt) @ slope.conj().T + matrix / independent
    step = np.zeros_like(estimate.v)
    step[:count] = doubt * (slope.conj().T @ np.linalg.solve(spread, residual))
    return estimate.v - step


def _scaled(x: np.ndarray, scales: np.ndarray, size: int) -> np.ndarray:
    """The whole cells of ``size`` snapshots, each times its scale."""
    cells = x[: len(scales) * size].view(scales.dtype).reshape(len(scales), -1)
    return (cells * scales[:, None]).view(x.dtype).reshape(-1, *x.shape[1:])


def _independent(y: np.ndarray) -> float:
    """About how many independent samples ``y`` holds, judged by the correlation of neighbours."""
    memory = likeness(y[1:], y[:-1])
    return max(1.0, len(y) * (1 - memory) / (1 + memory))


def _kurtosis_step(estimate: Estimate) -> np.ndarray:
    """A Newton step on the output's kurtosis, as in FastICA, weighed against the doubt of the start.

    With φ = y |y|² − E[y²] y* and β = E[y* φ], the step is (E[z φ*] − β v) / (β − 2), and each entry has the
    variance (E|φ|² − β²) / n (β − 2)². That is tiny for a constant modulus, and huge for a Gaussian signal,
    which therefore stays where it is.
    """
    block, y, v = estimate.block, estimate.y, estimate.v
    n = block.snapshots
    target = y * estimate.envelope.powers - complex(y @ y) / n * y.conj()  # φ
    moment = block.correlate(target)
    beta = float(np.vdot(v, moment).real)
    if beta > 2:  # Heavy tails are more often the spikes of another source.
        return v
    spread = max(norm2(target) / n - beta**2, float(np.finfo(y.dtype).eps)) / n
    gain = estimate.doubt * (beta - 2) / (estimate.doubt * (beta - 2) ** 2 + spread)
    return v + gain * (moment - beta * v)


def adopt(estimate: Estimate, weights: np.ndarray, presumed: np.ndarray) -> Estimate:
    """The estimate with a beamformer's ``weights``, unless the block shows them to be worse.

    They must give the same source, or a modulated one whose response is like the coordinates ``presumed``.
    Their part in the noise is dropped unless it helps. A Gaussian signal that never pauses shows nothing, so
    there they are taken as far as they lie within the estimate's doubt.
    """
    block = estimate.block
    v = block.coordinates(weights) * block.roots
    if not norm2(v * (estimate.doubt > 0)):
        return estimate
    whole, offered = (Estimate(block, each, estimate.doubt) for each in (v, v * (estimate.doubt > 0)))
    # Fitting the noise's directions to this very block flatters the dispersion by about this much.
    margin = 1 + 2 * block.sensors / block.snapshots
    offered = whole if whole.modulated and margin * whole.dispersion < offered.dispersion else offered
    vouched = offered.modulated and likeness(presumed, offered.response) > _SAME_RESPONSE
    if not vouched and likeness(estimate.v, offered.v) < 0.5:
        return estimate
    if estimate.bursty:
        ours, theirs = (np.log(each.envelope.weights(each.noise)).sum() for each in (estimate, offered))
        return offered if theirs > ours else estimate
    if estimate.modulated or offered.modulated:
        return offered if offered.dispersion < margin * estimate.dispersion else estimate
    change = offered.v / np.vdot(estimate.v, offered.v) - estimate.v
    return estimate.moved(estimate.v + change * (power(change) < SIGNIFICANT * estimate.doubt))
