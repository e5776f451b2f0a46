"""The presumed array in samples: what a recording's sample rate and carrier make of its positions."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..arrays import Array
from ..core.checks import check_integer, check_number
from ..dsp.taps import check_fits

_TAPS, _REAL_TAPS = 11, 33  # Besides those that span the array. Rooms and water have long echoes.
_FEWEST_TAPS = 3
_MOST_WEIGHTS = 2048
_SNAPSHOTS_PER_WEIGHT = 32  # Below this the default has fewer taps.


def fractional_bandwidth(sample_rate: float | None, frequency: float | None, real: bool) -> float:
    """The samples that a wave takes to travel one wavelength at ``frequency``."""
    if sample_rate is None:
        raise ValueError("wideband processing needs the sample rate, which is not known; give sample_rate=")
    if frequency is None and real:
        raise ValueError(
            "real-valued samples need the speed of the waves; give speed= and positions in metres"
        )
    if frequency is None:
        raise ValueError("wideband processing needs the carrier, which is not known; give frequency=")
    bandwidth = check_number("sample_rate", sample_rate, above=0) / check_number(
        "frequency", frequency, above=0
    )
    if not real and bandwidth > 2:
        raise ValueError(
            f"a sample rate of {sample_rate:g} Hz about a carrier of {frequency:g} Hz reaches below 0 Hz; "
            "check both, which are in hertz"
        )
    return bandwidth


class Aperture(NamedTuple):
    """One direction of an array.

    Attributes:
        a: The steering vector at the carrier. Real samples have their carrier at 0 Hz, where it is all ones.
        delays: Samples after the array's origin, or after its centre if the origin lies outside it.
        crossing: The most samples that any wave takes to cross the array.
    """

    a: Tensor
    delays: Tensor
    crossing: float

    @staticmethod
    def of(array: Array, azimuth: float, elevation: float, bandwidth: float, real: bool) -> "Aperture":
        a = array.steering(azimuth, elevation, dtype=torch.complex128)
        delays = array.delays(azimuth, elevation, bandwidth=bandwidth, dtype=torch.float64)
        centre = array.positions.mean(0)
        radius = float((array.positions - centre).norm(dim=1).max())
        if centre.norm() > 1.001 * radius:
            delays = delays - delays.mean()
        return Aperture(torch.ones_like(a) if real else a, delays, 2 * radius * bandwidth)

    def taps(self, given: int | None, real: bool, snapshots: int | None = None) -> int:
        """``given`` if the array and the ``snapshots`` allow it; by default as many as pay."""
        sensors, reach = len(self.a), 2 * math.ceil(float(self.delays.abs().max()) - 0.5) + 1
        if given is None:
            fewest = max(_FEWEST_TAPS, reach)
            if fewest * sensors > _MOST_WEIGHTS:
                raise ValueError(
                    f"a wave takes up to {self.crossing:,.0f} samples to cross the array, which needs "
                    f"{fewest:,} taps a sensor; check its units, select a band=, or insist with taps="
                )
            most = min(_MOST_WEIGHTS, (snapshots or math.inf) / _SNAPSHOTS_PER_WEIGHT) / sensors
            wanted = (_REAL_TAPS if real else _TAPS) + 2 * math.ceil(self.crossing)
            taps = max(fewest, int(min(wanted, most) - 1) | 1)
        elif (taps := check_integer("taps", given)) < reach:
            raise ValueError(
                f"{taps} taps cannot reach the delays across the array; give taps={reach} or more"
            )
        if snapshots is not None:
            check_fits(snapshots, sensors, taps)
        return taps
