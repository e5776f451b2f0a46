"""Blanking corrupt samples, one of which would swamp every estimate that it entered."""

import warnings

import torch
from torch import Tensor
from torch.nn.functional import max_pool1d

from ..recordings.segments import moment
from .sources import Source, Stage, read_padded

# Up to so many snapshots in a cell are corrupt if they are this far above all others: beyond 16 bits.
_CELL, _OUTLIERS, _RATIO = 256, 8, 2.0**16


class Blanked(Stage):
    """``source`` with zeros in place of isolated snapshots that are 96 dB above their neighbours."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._harmless = _RATIO * float(_peaks(source.read(0, _CELL)).median())
        self._warned = False

    def _read(self, start: int, stop: int) -> Tensor:
        x = self.source.read(start, stop)
        values = _values(x).numpy(force=True)  # torch would keep a second core spinning between reads.
        if max(values.max(initial=0), -values.min(initial=0)) <= self._harmless:
            return x
        # Cells lie at fixed places, so that the result does not depend on the range that is read.
        first, last = (start // _CELL - 1) * _CELL, ((start + len(x) - 1) // _CELL + 2) * _CELL
        peaks = _peaks(read_padded(self.source, first, last)).double().view(-1, _CELL)
        usual = max_pool1d(peaks.topk(_OUTLIERS + 1).values[None, :, -1], 3, 1, 1).T
        corrupt = ((peaks > _RATIO * usual) & (usual > 0)).flatten()[start - first :][: len(x)]
        if corrupt.any() and not self._warned:
            self._warned, at = True, int(corrupt.nonzero()[0])
            peak, others = float(_peaks(x)[at]), float(usual[(start + at - first) // _CELL])
            warnings.warn(
                f"{moment(start + at, self.sample_rate)} reaches {peak:.3g}, where its neighbours reach "
                f"{others:.3g}; it is taken for corrupt, and all such are set to 0",
                stacklevel=2,
            )
        return x.masked_fill(corrupt[:, None], 0)


def _values(x: Tensor) -> Tensor:
    return torch.view_as_real(x.resolve_conj()) if x.is_complex() else x


def _peaks(x: Tensor) -> Tensor:
    return _values(x).abs().flatten(1).amax(1)
