"""Scenes that can be drawn, and the named ones."""

from dataclasses import dataclass, replace
from typing import Any

import torch

from ..checks import check_choice, check_dtype, check_integer
from .description import Description
from .streams import SPLITS
from .synthesis import synthesise
from .trials import Trials

_JAMMED: dict[str, Any] = {"interferer_db": 20.0, "pointing_error": (-1.0, 1.0)}
_UNCALIBRATED: dict[str, Any] = {**_JAMMED, "gain_error": 0.1, "phase_error": 10.0}
NAMED: dict[str, dict[str, Any]] = {
    "paper": {},
    "paper-mismatch": {"pointing_error": 1.0},
    "jammed": _JAMMED,
    "uncalibrated": _UNCALIBRATED,
    "high-snr": {**_UNCALIBRATED, "snr_db": 10.0, "interferer_db": 10.0},
}


@dataclass(frozen=True, kw_only=True)
class Scene(Description):
    __doc__ = Description.__doc__

    @classmethod
    def named(cls, name: str, **changes: Any) -> "Scene":
        """``paper``, ``paper-mismatch``, ``jammed``, ``uncalibrated`` or ``high-snr``, with any changes."""
        return cls(**NAMED[check_choice("name", name, NAMED)] | {"origin": name} | changes)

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
