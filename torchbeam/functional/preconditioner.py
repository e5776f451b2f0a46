"""A spectral preconditioner for the auxiliary vector, from the sample covariance's eigendecomposition."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..core.checks import check_number
from ..core.linalg import distortionless, inner, matvec, normalise, relative
from ..doa.subspace import count_sources, eigenpairs
from ..dsp.covariance import covariance
from .layer import Scalar
from .scaling import wanted_eigenvalue

LOADING, THRESHOLD = 20.0, 0.25  # δ in units of the noise power, and τ in those of the SOI's eigenvalue.
STEP = 0.5  # Of the line search's, which overshoots: R̃ changes with the weights.
_FLOOR = 0.01  # Keeps directions that the snapshots leave empty in play.
_MARGIN = 2.0  # Of the source count, for noise that is not quite white.


def check_preconditioned(
    given: bool | Sequence[float], modulus: float | str, statistics: str
) -> tuple[float, float] | None:
    """The (δ, τ) that the argument ``preconditioned`` asks for, if any, and if the other two allow it."""
    if given is False:
        return None
    if modulus not in (1, "auto"):
        raise ValueError(f"preconditioned takes ν from the output; leave out modulus, found {modulus!r}")
    if statistics == "recursive":
        raise ValueError("preconditioned needs all snapshots at once; use statistics='block'")
    if given is True:
        return LOADING, THRESHOLD
    if isinstance(given, str) or not isinstance(given, Sequence) or len(given) != 2:
        raise ValueError(f"preconditioned must be True, False or (loading, threshold), found {given!r}")
    return (
        check_number("the preconditioner's loading", given[0], above=0),
        check_number("the preconditioner's threshold", given[1], above=0),
    )


class Preconditioner:
    """F = V diag(f) Vᴴ, f = (λ² + 0.01) / (λ² + τ² λₛ²) / (λ + δ), for R's eigenvalues λ over the noise.

    The last factor is the inverse of R with diagonal loading δ. The first fades out the eigenvectors well
    below the SOI's eigenvalue λₛ, where a step would only fit the noise. A threshold in units of the noise
    would fade out a weak SOI too. The noise power comes from a count of the sources, as on a small array
    the median eigenvalue is a source's.

    Args:
        x: Snapshots.
        a: The steering vector.
        loadings: δ for the start, and then for each iteration.
        thresholds: τ likewise.
    """

    def __init__(
        self, x: Tensor, a: Tensor, loadings: Sequence[Scalar], thresholds: Sequence[Scalar]
    ) -> None:
        values, self.vectors = eigenpairs(relative(covariance(x)))
        self.loadings, self.thresholds = loadings, thresholds
        self.look = matvec(self.vectors.mH, a)
        snapshots, sensors = x.shape[-2:]
        quiet = torch.arange(sensors, device=x.device) >= count_sources(values.detach(), snapshots, _MARGIN)
        noise = (values * quiet).sum(-1, keepdim=True) / quiet.sum(-1, keepdim=True)
        self.values = values / noise
        self.wanted = (wanted_eigenvalue(values, self.look, snapshots) / noise).clamp(min=1)
        self.start = distortionless(matvec(self.vectors, normalise(self._gains(0) * self.look)[0]), a)

    def direction(self, k: int, r: Tensor) -> Tensor:
        """F r − F a (aᴴF r) / (aᴴF a) in iteration ``k``, which is orthogonal to a."""
        f = self._gains(k + 1)
        f_r, f_a = f * matvec(self.vectors.mH, r), f * self.look
        return matvec(self.vectors, f_r - f_a * (inner(self.look, f_r) / inner(self.look, f_a).real))

    def _gains(self, stage: int) -> Tensor:
        squares, threshold = self.values.square(), self.thresholds[stage] * self.wanted
        return (squares + _FLOOR) / (squares + threshold.square()) / (self.values + self.loadings[stage])
