"""A user's own trials, standing where a scene would."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

import torch

from ...arrays import Array
from ...metrics import FEWEST_SCORED
from ...simulation.trials import Trials, WidebandTrials, known_fields

_HASHED_AT_ONCE = 1 << 22  # Samples.


@dataclass(frozen=True, eq=False)
class TrialSet:
    """Given ``trials``, with the presumed ``array`` if it is known."""

    trials: Trials
    array: Array | None = None

    def __post_init__(self) -> None:
        if not self.trials.truth:
            raise ValueError(
                "these trials hold no truth to score against; give them the sent waveform as signal, or "
                "responses and noise_power"
            )
        if not isinstance(self.array, Array | None):
            raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {self.array!r}")
        if self.array and self.array.sensors != self.sensors:
            raise ValueError(f"array has {self.array.sensors} sensors but the trials have {self.sensors}")

    @property
    def sensors(self) -> int:
        return self.trials.shape[2]

    @cached_property
    def sources(self) -> int:
        return self.trials[:1].responses.shape[1] if "responses" in self.trials.truth else 1

    @property
    def wideband(self) -> bool:
        return isinstance(self.trials, WidebandTrials)

    def check_snapshots(self, label: str, count: int) -> None:
        """Refuse a count that the trials do not hold, or that leaves nothing to score on."""
        held, kept = self.trials.shape[1], FEWEST_SCORED * ("responses" not in self.trials.truth)
        if count + kept > held:
            why = f", and with only a waveform as truth at least {kept} later ones must score the weights"
            raise ValueError(
                f"snapshots asks for {count}, but {label} holds {held} a trial{why * bool(kept)}; "
                f"set snapshots to at most {held - kept}"
            )

    def read(self, batch: range, device: torch.device) -> Trials:
        """Those trials, in the precision that scenes are drawn in."""
        return self.trials[batch.start : batch.stop].to(device, torch.complex64)

    def digest(self) -> str:
        """Of every field's values, which takes one pass over them."""
        digest, (count, snapshots, sensors) = hashlib.sha256(), self.trials.shape
        step = max(1, _HASHED_AT_ONCE // (snapshots * sensors))
        for start in range(0, count, step):
            for name, values in known_fields(self.trials[start : start + step].to("cpu")).items():
                digest.update(f"{name} {tuple(values.shape)}".encode() + values.numpy(force=True).tobytes())
        return digest.hexdigest()
