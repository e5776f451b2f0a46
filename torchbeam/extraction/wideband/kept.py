"""Keeping a wideband filter for later blocks, which costs a tenth of adapting a new one."""

from torch import Tensor
from torch.nn.functional import pad

from ...beamformers.wideband.subband import Fit
from ...core.linalg import inner
from ...dsp.taps import correlate, filtered, solve_stacked

_MOST_BLOCKS = 7  # An interferer that stops leaves no trace in the output, and its null is then wasted.
_TOLERANCE = 3.0  # Two independent blocks of one scene differ by 2.


class Kept:
    """A filter, with how its output correlated with the stacks of the block that it was adapted on.

    Whatever newly leaks into the output changes that correlation, and the change, whitened, is the leak's
    power. Chance alone gives the output's power times weights / snapshots.

    Args:
        w: The filter.
        fit: To that block, divided by ``unit``.
        unit: Its level.
        sinr: Of the output, as a ratio.
    """

    def __init__(self, w: Tensor, fit: Fit, unit: float, sinr: float) -> None:
        self._w, self._factor, self._unit = w, fit.factor, unit
        self._cross = (fit.factor @ (fit.factor.mH @ w.flatten())).view_as(w)
        chance = w.numel() / len(fit.x)
        self._limit = _TOLERANCE * chance * float(inner(w.flatten(), self._cross.flatten()).real)
        # A leak as small as chance goes unseen, so it must be harmless.
        self._left = _MOST_BLOCKS if chance * sinr < 0.5 else 0

    def output(self, x: Tensor, unit: float) -> Tensor | None:
        """For a later block ``x``, divided by ``unit``; None if the scene has changed. Its ends are zero."""
        if not self._left:
            return None
        self._left -= 1
        y, taps = filtered(self._w.to(x), x), len(self._w)
        change = correlate(y, x).to(self._w) * (unit / self._unit) * (unit / self._unit) - self._cross
        leak = inner(change.flatten(), solve_stacked(self._factor, change).flatten()).real
        return pad(y, ((taps - 1) // 2, taps // 2)) if leak < self._limit else None
