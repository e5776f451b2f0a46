"""Scenes that can be drawn, and the named ones."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from ..arrays import UCA, ULA
from ..core.checks import check_choice, check_dtype, check_integer
from .description import Description
from .streams import SPLITS
from .synthesis import synthesise
from .trials import Trials

_JAMMED: dict[str, Any] = {"interferer_db": 20.0, "pointing_error": (-1.0, 1.0)}
_ERRORS: dict[str, Any] = {"pointing_error": (-1.0, 1.0), "gain_error": 0.1, "phase_error": 10.0}
_UNCALIBRATED: dict[str, Any] = {**_JAMMED, **_ERRORS}
_EIGHT: dict[str, Any] = {**_ERRORS, "array": ULA(8), "snr_db": 20.0, "interferer_offset": (15.0, 70.0)}
_SIXTEEN: dict[str, Any] = {**_ERRORS, "array": ULA(16), "snr_db": 10.0, "interferer_offset": (12.0, 70.0)}
NAMED: dict[str, dict[str, Any]] = {
    "paper": {},
    "paper-mismatch": {"pointing_error": 1.0},
    "jammed": _JAMMED,
    "uncalibrated": _UNCALIBRATED,
    "high-snr": {**_UNCALIBRATED, "snr_db": 10.0, "interferer_db": 10.0},
    "small-array": {
        **_ERRORS,
        "array": UCA(5),
        "azimuth": (-180.0, 180.0),
        "snr_db": 10.0,
        "modulation": ("shaped-qpsk", "fm"),
        "interferers": 2,
        "interferer_offset": (50.0, 180.0),
        "interferer_db": 10.0,
        "interferer_modulation": ("shaped-qpsk", "fm"),
        "pointing_error": (-3.0, 3.0),
        "position_error": 0.02,
        "carrier_offset": (-0.02, 0.02),
    },
    "multipath": {
        **_SIXTEEN,
        "modulation": "qpsk",
        "interferers": 4,
        "interferer_db": 10.0,
        "interferer_modulation": "qpsk",
        "wavefront_error": 0.1,
        "scatterers": 3,
        "scatter_spread": 3.0,
        "scatter_db": -10.0,
    },
    "qam": {
        **_EIGHT,
        "modulation": ("16qam", "64qam"),
        "interferers": 3,
        "interferer_db": (0.0, 10.0),
        "interferer_modulation": ("16qam", "64qam"),
        "wavefront_error": 0.05,
    },
    "ofdm": {
        **_SIXTEEN,
        "modulation": "ofdm",
        "interferers": 4,
        "interferer_db": (10.0, 20.0),
        "interferer_modulation": "ofdm",
        "carrier_offset": (-0.02, 0.02),
    },
    "bursts": {
        **_EIGHT,
        "modulation": "gaussian",
        "duty": 0.2,
        "burst_length": 20.0,
        "interferers": 2,
        "interferer_db": 10.0,
        "interferer_modulation": "gaussian",
        "wavefront_error": 0.1,
    },
}
_BROADBAND: dict[str, Any] = {
    **_ERRORS,
    "array": ULA(5),
    "azimuth": (-20.0, 20.0),
    "snr_db": 10.0,
    "modulation": "qpsk",
    "interferer_offset": (25.0, 70.0),
    "interferer_db": 30.0,
    "interferer_modulation": "gaussian",
}
WIDEBAND: dict[str, dict[str, Any]] = {
    "wide-band": {**_BROADBAND, "array": ULA(8), "interferers": 5, "bandwidth": 0.3},
    "skewed": {**_BROADBAND, "interferers": 3, "skew": 0.2},
    "echoes": {**_BROADBAND, "interferers": 2, "echoes": 3},
}


@dataclass(frozen=True, kw_only=True)
class Scene(Description):
    __doc__ = Description.__doc__

    @classmethod
    def named(cls, name: str, **changes: Any) -> "Scene":
        """A named scene, with any changes to its fields.

        ``paper``, ``paper-mismatch``, ``jammed``, ``uncalibrated`` and ``high-snr`` have BPSK on 40 sensors.
        ``small-array``, ``multipath``, ``qam``, ``ofdm`` and ``bursts`` have other signals on 5 to 16.
        ``wide-band``, ``skewed`` and ``echoes`` need taps.
        """
        known = NAMED | WIDEBAND
        values: dict[str, Any] = {**known[check_choice("name", name, known)], "origin": name, **changes}
        return cls(**values)

    def with_spectra(self) -> "Scene":
        """A scene that draws the same snapshots as :class:`WidebandTrials`, which can score taps."""
        return self if self.wideband else replace(self, bandwidth=0.0)

    def resized(self, sensors: int) -> "Scene":
        """The same scene with another number of sensors in both arrays; see :meth:`Array.resized`."""
        true = None if self.true_array is None else self.true_array.resized(sensors)
        return replace(self, array=self.array.resized(sensors), true_array=true)

    def draw(
        self,
        trials: int,
        snapshots: int,
        *,
        seed: int = 0,
        split: str = "test",
        first: int = 0,
        dtype: torch.dtype = torch.complex64,
        device: torch.device | str = "cpu",
    ) -> Trials:
        """Draw trials ``first`` to ``first + trials - 1`` of the sequence that ``seed`` and ``split`` name.

        A trial is the same in whatever batch it is drawn, given the same snapshots, dtype and kind of device.
        The splits ``test``, ``train``, ``validation`` and ``tune`` share no generator, whatever their seeds.
        """
        first = check_integer("first", first, minimum=0)
        return synthesise(
            self,
            range(first, first + check_integer("trials", trials)),
            check_integer("snapshots", snapshots),
            check_integer("seed", seed, minimum=0),
            check_choice("split", split, SPLITS),
            check_dtype(dtype),
            torch.device(device),
        )
