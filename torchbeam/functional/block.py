"""Equation (17) over a block of snapshots, with no sensors × sensors matrix."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..core.linalg import Look, abs2, combine, energy, inner, matched, matvec, nonzero, output
from .criteria import automatic_modulus, magnitude
from .iteration import auxiliary_vector_filter, moved
from .layer import Control, Layer, Scalar
from .preconditioner import Preconditioner

# Prefixes solved at once. More would waste work on masked snapshots and make memory grow with the curve.
_PREFIX_GROUP = 16


class BlockStatistics:
    """Averages of x̃ = r* x. An iteration reads the data twice, as the output is updated along with w.

    Args:
        x: Snapshots, at the level where ν is 1 unless ``auto``.
        a: The steering vector.
        reading: What r is: the current output (``"block"``), w0's output (``"frozen"``), or 1 (``"cmv"``).
        auto: Take ν from the moments of r.
        counts: If given, ``x`` has a dimension of size 1 before the snapshots, and entry t along it averages
            only the first counts[t] of them.
        start: Weights to start from in place of w0. They have nulled the interferers already, so an ``auto``
            ν is then Godard's E|r|⁴ / E|r|² alone.
    """

    def __init__(
        self,
        x: Tensor,
        a: Tensor,
        reading: str,
        auto: bool,
        counts: list[int] | None = None,
        start: Tensor | None = None,
    ) -> None:
        self.x, self.a, self.reading, self.auto = x, a, reading, auto
        self.y = self.y0 = output(matched(a) if start is None else start, x)
        self.neutral = start is not None
        self.counts: Scalar = x.shape[-2]
        self.mask: Tensor | None = None
        self.y_move: Tensor | None = None
        self._power: Tensor | None = None
        self._shown: tuple[Tensor, Tensor] | None = None
        if counts is not None:
            self.counts = torch.stack([x.real.new_full((1,), count) for count in counts])
            self.mask = (torch.arange(x.shape[-2], device=x.device) < self.counts).to(self.counts)

    def residual(self, w: Tensor, modulus: Scalar) -> tuple[Tensor, Tensor]:
        if self.reading == "cmv":
            self.weight = self.mask
            return -self._correlation(self._masked(self.y)), self._mean(abs2(self.y), self.mask)
        r = self._masked(self.y0 if self.reading == "frozen" else self.y)
        self.weight = power = abs2(r)
        self.output_power, fourth, nu = self._mean(power), self._mean(power, power), modulus
        if self.auto and self.neutral:
            nu = modulus * fourth / nonzero(self.output_power)
        elif self.auto:
            received = self._input_power() / energy(self.a)
            nu = modulus * automatic_modulus(
                self._mean(magnitude(power)), self.output_power, fourth, received
            )
        error = nu * r - power * self.y if self.reading == "frozen" else (nu - power) * r
        return self._correlation(error), nu * self.output_power + fourth

    def curvature(self, g: Tensor) -> Tensor:
        self.z = output(g, self.x)
        return self._mean(abs2(self.z), self.weight)

    def ridge_unit(self) -> Tensor:
        return self._input_power() * self.output_power / self.counts

    def follow(self, mu: Tensor, momentum: Scalar | None) -> None:
        self.y_move = moved(mu, self.z, momentum, self.y_move)
        self.y = self.y + self.y_move

    def signals(self) -> tuple[Tensor, Tensor]:
        if not self.auto:
            return self.x, self.y
        if self._shown is None:
            gain = nonzero(self._mean(abs2(self.y0))).rsqrt()
            self._shown = self.x * gain[..., None], gain
        return self._shown[0], self.y * self._shown[1]

    def _input_power(self) -> Tensor:
        """Summed over the sensors. It takes a pass over the data, so it waits until it is needed."""
        if self._power is None:
            lengths = torch.linalg.vector_norm(torch.view_as_real(self.x).flatten(-2), dim=-1)
            self._power = self._mean(lengths.square(), self.mask)
        return self._power

    def _masked(self, values: Tensor) -> Tensor:
        return values if self.mask is None else self.mask * values

    def _mean(self, values: Tensor, weight: Tensor | None = None) -> Tensor:
        return (values if weight is None else weight * values).sum(-1, keepdim=True) / self.counts

    def _correlation(self, error: Tensor) -> Tensor:
        """E[error* x]."""
        return combine(error.conj(), self.x) / self.counts


def block_iterates(
    x: Tensor,
    a: Tensor,
    reading: str,
    auto: bool,
    mu0: Scalar,
    layers: Sequence[Layer],
    preconditioner: Preconditioner | None = None,
    controller: Control | None = None,
) -> list[Tensor]:
    """The weights after each layer, from all of ``x``."""
    start = None if preconditioner is None else preconditioner.start
    statistics = BlockStatistics(x, a, reading, auto, start=start)
    return auxiliary_vector_filter(statistics, Look.of(a), mu0, layers, preconditioner, controller)


def block_prefixes(
    x: Tensor, a: Tensor, counts: list[int], reading: str, auto: bool, mu0: Scalar, layers: Sequence[Layer]
) -> Tensor:
    """The final weights for several ascending counts of snapshots, as masked matrix products."""
    a, weights = a[..., None, :], []
    for stop in reversed(range(len(counts), 0, -_PREFIX_GROUP)):  # An incomplete group gets the least data.
        group = counts[max(0, stop - _PREFIX_GROUP) : stop]
        statistics = BlockStatistics(x[..., None, : group[-1], :], a, reading, auto, group)
        weights.append(auxiliary_vector_filter(statistics, Look.of(a), mu0, layers)[-1])
    return torch.cat(weights, -2)


class CovarianceStatistics:
    """The minimum-variance criterion on a given covariance: R in place of R̃, and no p̃."""

    def __init__(self, matrix: Tensor) -> None:
        self.matrix = matrix

    def residual(self, w: Tensor, modulus: Scalar) -> tuple[Tensor, Tensor]:
        r_w = matvec(self.matrix, w)
        return -r_w, inner(w, r_w).real.abs()

    def curvature(self, g: Tensor) -> Tensor:
        return inner(g, matvec(self.matrix, g)).real

    def ridge_unit(self) -> Tensor:
        raise ValueError("a ridge needs the snapshots, and not only their covariance")

    def follow(self, mu: Tensor, momentum: Scalar | None) -> None:
        """Nothing depends on how w moved."""

    def signals(self) -> tuple[Tensor, Tensor]:
        raise ValueError("a controller needs the snapshots, and not only their covariance")
