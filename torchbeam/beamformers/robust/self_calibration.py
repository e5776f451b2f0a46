"""The beamformer that estimates the sensors' gains from the sources that it receives."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...arrays import ULA, Array
from ...core.checks import check_integer, check_number
from ...core.covariances import known_snapshots
from ...core.linalg import (
    add_diagonal,
    cholesky_solve,
    distortionless,
    energy,
    loaded_cholesky,
    matvec,
    nonzero,
    outer,
)
from ...core.readback import on_host
from ...doa.grid import SAME_LOBE, Grid
from ...doa.subspace import Subspaces, split_covariance
from ...kernels import dispatch
from ...kernels.fit_constants import FLOOR, FULL_STEPS
from .array_fit import locate, presume, refine, unmixing
from .scanning import Scanning


class ArrayEstimate(NamedTuple):
    """What :func:`self_calibrate` finds. Real values have shape (..., 1)."""

    weights: Tensor  # (..., sensors), with wᴴa = 1
    response: Tensor  # (..., sensors): the wanted source's
    gains: Tensor  # (..., sensors), up to a common factor and, on a line, a phase slope
    misfit: Tensor  # The fit's cost over what noise alone would leave: about 1 where the model holds
    freedom: Tensor  # The misfit's complex degrees of freedom. With few, a misfit of 1 proves little.
    error: Tensor  # The relative squared error in the responses that would explain a misfit above 1
    noise: Tensor  # The noise power, in the unit of the eigenvalues


def self_calibrate(
    subspaces: Subspaces,
    snapshots: int,
    a: Tensor,
    grid: Grid,
    *,
    sector: float = 0.7,
    gain_error: float = 0.2,
    iterations: int = 9,
    sources: int = 16,
) -> ArrayEstimate:
    """:class:`SelfCalibration` as a function of ``split(x)``, with the evidence for its model."""
    values, vectors, signal = subspaces
    sensors = a.shape[-1]
    slots = max(1, min(sources, sensors - 1, snapshots))
    if dispatch.wanted_for_calibration(vectors, a, snapshots) and (grid.array is None or grid.array.is_ideal):
        positions = (grid.array or ULA(sensors)).positions
        settings = snapshots, slots, iterations, sector, gain_error, SAME_LOBE
        return ArrayEstimate(*dispatch.run_calibration(*subspaces, a, (positions, *grid[1:]), settings))

    count = signal.sum(-1, keepdim=True).to(values)
    noise = (values * ~signal).sum(-1, keepdim=True) / (sensors - count).clamp(min=1)
    noise = nonzero(noise) * snapshots / (snapshots - count).clamp(min=1)
    # Where it is free to ask, slots that no trial can fill are left out.
    used = max(1, min(slots, int(count.max()))) if on_host(count) and count.numel() else slots
    values, signal = (values / noise)[..., :used], signal[..., :used]
    basis, powers = vectors[..., :used] * signal[..., None, :], (values - 1).clamp(min=FLOOR)
    # The inverse variance of each eigenvector's entries: the weights of weighted subspace fitting.
    trust = snapshots * powers.square() / (values + FLOOR / sensors * snapshots * powers.square())

    presumed, target = presume(grid, a), basis * trust.sqrt()[..., None, :]
    model = locate(grid, basis, presumed, grid.sector(a, sector), slots).compact(used + 1)
    for step in range(1, iterations + 1):
        split = step % 2 == 0 and step < iterations
        model, certainty = refine(grid, model, target, presumed, gain_error, split, step > FULL_STEPS)

    steering, fitted = model.steering(grid), model.present.sum(-1, keepdim=True).to(values)
    responses = model.gains[..., None] * steering
    inverse = unmixing(responses)
    cost = energy(target - responses @ (inverse @ target)).sum(-2)
    cost = cost + energy(model.gains - presumed.gains) / gain_error**2
    freedom = (count.clamp(max=slots) * (sensors - fitted) - fitted / 2).clamp(min=1)
    exposure = (trust * signal).sum(-1, keepdim=True) * (sensors - fitted).clamp(min=1) / sensors
    error = (cost - freedom).clamp(min=0) / nonzero(exposure)

    received, response = basis * powers.sqrt()[..., None, :], responses[..., 0]
    wanted = _wanted_part(received, inverse, steering, certainty, error, snapshots)
    others = received - outer(response, wanted.conj())
    w = response - matvec(others, _ridge_solve(others.mH @ others, matvec(others.mH, response)))  # Woodbury
    return ArrayEstimate(distortionless(w, a), response, model.gains, cost / freedom, freedom, error, noise)


def _wanted_part(
    received: Tensor, inverse: Tensor, steering: Tensor, certainty: Tensor, error: Tensor, snapshots: int
) -> Tensor:
    """The wanted source's share of each column of ``received``, less what the interferers leak into it.

    Its correlation with them is partly chance, and partly a leak through the ``error`` in their responses and
    through what is still unknown of the gains. A ridge regression weighs the two: it removes nothing if the
    model is exact, and all of it, as Capon's beamformer does, if the model is far off.
    """
    sources, row = inverse @ received, inverse[..., 0, :]
    wanted, others = sources[..., 0, :], sources[..., 1:, :]
    paths = (row[..., None] * (steering[..., 1:] @ others)).conj()
    paths = torch.linalg.solve_triangular(certainty, paths, upper=False)
    # The gains' part is doubled, to stand for the azimuths' errors too.
    leak = (error * energy(row))[..., None] * (others.mT @ others.conj()) + 2 * paths.mH @ paths
    chance = nonzero(energy(wanted) + energy(row)) / snapshots
    return _ridge_solve(leak * chance.reciprocal()[..., None], wanted)


def _ridge_solve(gram: Tensor, v: Tensor) -> Tensor:
    """(I + gram)⁻¹v."""
    return cholesky_solve(loaded_cholesky(add_diagonal(gram, torch.ones_like(v.real[..., :1]))), v)


class SelfCalibration(Scanning):
    r"""The MVDR beamformer on a model of the scene, fitted together with the sensors' gains and phases.

    The model is $x = \mathrm{diag}(g) A(\theta) s + n$, as in Weiss and Friedlander, "Eigenstructure Methods
    for Direction Finding with Sensor Gain and Phase Uncertainties". From the MUSIC peaks, Gauss–Newton steps
    in $g$ and $\theta$ minimise the weighted subspace fit of Viberg and Ottersten, "Sensor Array Processing
    Based on Subspace Fitting", with a prior on the gains:

    $$
    \| P^\perp E W^{1/2} \|^2 + \| g - 1 \|^2 / \sigma_g^2
    $$

    $E$ holds the signal eigenvectors, $W$ their inverse variances, and $P^\perp$ projects away from the
    model's responses. The wanted source is then taken out of the covariance, so that it cannot be cancelled.

    It is near the optimum for any signal, from a few more snapshots than sources, while the errors belong to
    the sensors. Errors that depend on direction show as a misfit, and move it towards :class:`Eigenspace`.

    Args: array: Any geometry in the horizontal plane. By default a half-wavelength ULA of the data's size.
    sector: The wanted source lies within this many beamwidths of the look direction. gain_error: $\sigma_g$,
    the expected r.m.s. error of a sensor's complex gain: 0.2 is about 0.1 and 10°. iterations: Gauss–Newton
    steps. sources: The most that are fitted, the wanted one included. The work grows with it.

    Example:
        >>> scene = tb.Scene(array=tb.ULA(12), interferers=2, interferer_db=20.0, phase_error=10.0)
        >>> trials = scene.draw(4, 50)
        >>> w = tb.SelfCalibration()(trials.x, trials.a)
        >>> bool((tb.optimal_sinr(trials) - tb.output_sinr(w, trials)).median() < 1)
        True
    """

    def __init__(
        self,
        array: Array | None = None,
        sector: float = 0.7,
        gain_error: float = 0.2,
        iterations: int = 9,
        sources: int = 16,
    ) -> None:
        super().__init__(array, sector)
        self.gain_error = check_number("gain_error", gain_error, minimum=1e-6, maximum=1e3)
        self.iterations = check_integer("iterations", iterations)
        self.sources = check_integer("sources", sources)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        snapshots = known_snapshots(snapshots, type(self).__name__)
        return self_calibrate(
            split_covariance(matrix, snapshots),
            snapshots,
            a,
            self._grid(matrix),
            sector=self.sector,
            gain_error=self.gain_error,
            iterations=self.iterations,
            sources=self.sources,
        ).weights
