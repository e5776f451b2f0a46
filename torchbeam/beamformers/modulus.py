"""The target ν of the constant-modulus criterion, and the level that the data must have to meet it."""

import warnings

import torch
from torch import Tensor

from ..core.checks import TensorLike, check_choice, check_modulus, is_finite
from ..core.linalg import abs2, energy, matched
from ..core.readback import expect, readable
from ..functional.criteria import CRITERIA
from ..functional.scaling import level, wanted_level
from ..functional.scaling import wanted_power as wanted_power
from .base import Beamformer
from .learning import Constant, Learnable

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

    def _learn(self, learnable: Learnable, **constants: Constant) -> None:
        """Also offer a factor on ν, where that is set by scaling the data."""
        scaled = {} if self._auto or self.criterion == "cmv" else {"modulus": Constant(1.0)}
        super()._learn(learnable, **constants, **scaled)

    def _unit(self, x: Tensor, a: Tensor) -> Tensor | float:
        if self._auto:
            return level(x)
        unit = wanted_level(x, a) if self._fixed_modulus is None else self._fixed_modulus**0.5
        return (
            unit * self.constants.value("modulus", x).sqrt()[None, None]
            if "modulus" in self._learned
            else unit
        )

    def _trajectory(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        if not self._estimated or len(counts) == 1:
            return super()._trajectory(x, a, counts)
        return torch.cat([self._trajectory(x[..., :count, :], a, [count]) for count in counts], -2)

    def _remedy(self) -> str:
        if self._fixed_modulus is None:
            return super()._remedy()
        return f"modulus={self._fixed_modulus:g} does not suit it: set it, or pass {_LEVEL_FREE}"


_LEVEL_FREE = "modulus='estimate' or modulus='auto'"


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
