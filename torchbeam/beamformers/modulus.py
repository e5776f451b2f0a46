"""The target ν of the constant-modulus criterion, and the level that the data must have to meet it."""

import warnings

import torch
from torch import Tensor

from ..core.checks import TensorLike, check_choice, check_modulus, is_finite
from ..core.linalg import abs2, energy, matched, matvec, mean_power, nonzero, relative
from ..core.readback import expect, readable
from ..doa.subspace import count_sources, eigenpairs
from ..dsp.covariance import covariance
from .base import Beamformer
from .batching import level, rescale
from .criteria import CRITERIA

# The least share of the presumed steering vector's energy that the true response is taken to explain.
_EXPLAINED = 0.25
_STRONG = 10  # An eigenvalue this many times the median belongs to a source.
_MARGIN = 2.0  # Of the source count. With less, a real receiver's distortion would count.
_SAMPLE = 64  # Snapshots on which a fixed ν is checked.


class ModulusBased(Beamformer):
    """A method that may use the constant-modulus criterion. Its ``solve`` sees ν = 1, unless ``_auto``."""

    criterion = "ccm"

    def _set_modulus(self, modulus: float | str, criterion: str = "ccm") -> None:
        """Check and keep both options. ``modulus`` is a number, ``"auto"`` or ``"estimate"``."""
        self.criterion = check_choice("criterion", criterion, CRITERIA)
        self._estimated = isinstance(modulus, str) and modulus == "estimate" and criterion == "ccm"
        target = check_modulus(modulus, ("auto", "estimate"))
        self._fixed_modulus = target if criterion == "ccm" else None

    _estimated = False

    @property
    def modulus(self) -> float | str:
        """The target ν, ``"auto"`` or ``"estimate"``."""
        return self._fixed_modulus or ("estimate" if self._estimated else "auto")

    @property
    def _auto(self) -> bool:
        return self._fixed_modulus is None and not self._estimated

    def _check(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        x, a = super()._check(x, a)
        if self._fixed_modulus is not None:
            _check_level(x, a, self._fixed_modulus)
        return x, a

    def _unit(self, x: Tensor, a: Tensor) -> Tensor | float:
        if self._fixed_modulus is not None:
            return self._fixed_modulus**0.5
        unit = level(x)
        if not self._estimated:
            return unit
        power = wanted_power(rescale(x, unit), a)[..., None, None]
        return unit * (power > 0) * nonzero(power).sqrt()

    def _trajectory(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        if not self._estimated or len(counts) == 1:
            return super()._trajectory(x, a, counts)
        return torch.cat([self._trajectory(x[..., :count, :], a, [count]) for count in counts], -2)

    def _remedy(self) -> str:
        if self._fixed_modulus is None:
            return super()._remedy()
        return f"modulus={self._fixed_modulus:g} does not suit it: set it, or pass {_LEVEL_FREE}"


_LEVEL_FREE = "modulus='estimate' or modulus='auto'"


def wanted_power(x: Tensor, a: Tensor) -> Tensor:
    """The power at one sensor of the source near ``a``: (..., snapshots, sensors), (..., sensors) -> (...).

    Capon's estimate 1 / aᴴR⁻¹a collapses on an array that is not calibrated, and delay-and-sum's includes
    the interferers. So ``a`` is first projected on the strong eigenvectors, which hold the true response, and
    given back its norm. Those reach down to the last that is far above the median, is needed to explain a
    part of ``a``, or stands out of the noise and holds most of what is left of ``a``. The last matters where
    sources outnumber half the sensors. It is 0 for data that is all zero.
    """
    matrix, (snapshots, sensors) = covariance(x), x.shape[-2:]
    values, vectors = eigenpairs(relative(matrix))
    shares, index = abs2(matvec(vectors.mH, a)) / energy(a), torch.arange(sensors, device=x.device)
    left = 1 - shares.cumsum(-1) + shares
    counted = index < count_sources(values.detach(), snapshots, _MARGIN)
    strong = values > _STRONG * values[..., min(snapshots, sensors) // 2, None]
    strong = strong | (left > 1 - _EXPLAINED) | (counted & (2 * shares > left))
    shares = shares * (index <= (strong * index).amax(-1, keepdim=True))
    return mean_power(matrix)[..., 0] * shares.sum(-1) / (shares / values).sum(-1) / energy(a)[..., 0]


def _check_level(x: Tensor, a: Tensor, modulus: float) -> None:
    """Warn if a sample of the first recording puts the wanted signal's power far from ``modulus``."""
    if not readable(x) or not x.numel() or not a.numel():
        return
    sample = x.detach()[(0,) * (x.ndim - 2)][:: -(-x.shape[-2] // _SAMPLE)]
    look = a.detach()[(0,) * (a.ndim - 1)]
    everything = energy(sample).mean() / energy(look)[0]
    weak = (everything < modulus / 5) & (sample != 0).any()
    strong = ~(abs2((sample * matched(look).conj()).sum(-1)).mean() <= 10_000 * modulus)

    def warn() -> None:
        if is_finite(sample):  # NaN and Inf are reported elsewhere.
            warnings.warn(
                f"modulus={modulus:g} should be the wanted signal's power, but x is far "
                f"{'weaker' if weak else 'stronger'}; scale x, set modulus, or pass {_LEVEL_FREE}",
                RuntimeWarning,
                stacklevel=2,
            )

    expect(~(weak | strong), warn)
