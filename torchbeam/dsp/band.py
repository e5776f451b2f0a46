"""Band selection: a digital down-converter, as one polyphase band-pass filter."""

import math
from functools import cached_property

import torch
from torch import Tensor

from ..core.linalg import phasor

_OVERSAMPLING = 1.25  # The new sample rate is at least this many widths. The stopband begins at its edge.
_ATTENUATION_DB = 80


class DownConverter:
    """Brings the band ``width`` hertz wide at ``centre`` to 0 Hz, and decimates it.

    The Kaiser-window filter is flat over the width, and 80 dB down from an eighth of it beyond either edge.

    Attributes:
        factor: Of the decimation.
        reach: The filter's length on either side of its centre, in output samples.
    """

    def __init__(self, centre: float, width: float, sample_rate: float) -> None:
        from scipy.signal import kaiserord

        self.factor = max(1, int(sample_rate / (_OVERSAMPLING * width)))
        transition = (_OVERSAMPLING - 1) / 2 * width / sample_rate
        self._centre, self._cutoff = centre / sample_rate, (width / sample_rate + transition) / 2
        taps, self._beta = kaiserord(_ATTENUATION_DB, 2 * transition)
        self.reach = math.ceil((taps - 1) / 2 / self.factor)

    @cached_property
    def _phases(self) -> Tensor:
        """The band-pass filter in order of input time, cut into rows of ``factor``."""
        from scipy.signal import firwin, unit_impulse

        half = self.reach * self.factor
        if self._cutoff < 0.5:
            low = firwin(2 * half + 1, self._cutoff, window=("kaiser", self._beta), fs=1)
        else:  # The band and its edges fill the capture.
            low = unit_impulse(2 * half + 1, "mid")
        time = torch.arange(-half, half + 1, dtype=torch.float64)
        taps = torch.from_numpy(low) * phasor(-2 * torch.pi * self._centre * time)
        return torch.nn.functional.pad(taps, (0, self.factor - 1)).view(-1, self.factor)

    def __call__(self, x: Tensor, start: int) -> Tensor:
        """Output samples from ``start`` on, given the snapshots x from ``reach`` output samples before it.

        The output is ``2 * reach`` shorter than x decimated. For a real x it is the analytic signal.
        """
        x = x if x.is_complex() else 2 * x.to(torch.promote_types(x.dtype, torch.complex64))
        count = len(x) // self.factor - 2 * self.reach
        rows = torch.einsum("pd,fds->pfs", self._phases.to(x), x.unflatten(0, (-1, self.factor)))
        y = sum((row[lag : lag + count] for lag, row in enumerate(rows[1:], 1)), rows[0, :count])
        cycles = self._centre * self.factor * torch.arange(start, start + count, dtype=torch.float64)
        return y * phasor(-2 * torch.pi * cycles.frac()).to(y)[:, None]
