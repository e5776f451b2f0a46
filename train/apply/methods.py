"""The beamformer and the device that the flags name."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import torch
from torch import nn

from torchbeam.arrays import Array
from torchbeam.beamformers import catalogue
from torchbeam.extraction.narrowband.extractor import METHOD
from torchbeam.extraction.output import has_taps
from torchbeam.storage import load


@dataclass(frozen=True)
class MethodFlags:
    """The flags that choose the beamformer."""

    method: str | None
    model: Path | None
    trust: str | None
    null: list[float] | None

    def __post_init__(self) -> None:
        if self.null and self.method != "lcmv":
            raise ValueError("--null works only with --method lcmv; the other methods place their own nulls")
        if self.trust and not self.model:
            raise ValueError("--trust works only with --model")
        if self.method is not None:
            catalogue.check_name("--method", self.method)

    @cached_property
    def _loaded(self) -> nn.Module | None:
        try:
            return load(self.model, trust=self.trust) if self.model else None
        except ValueError as error:
            cause, in_python, _ = str(error).partition("call torchbeam.load")
            raise ValueError(cause + "name the class with --trust" * bool(in_python)) from None

    @property
    def has_taps(self) -> bool:
        return has_taps(self.method or self._loaded)

    def name(self, wideband: bool) -> str:
        return str(self.model or self.method or ("blind-wideband" if wideband else METHOD))

    def build(self, array: Array | None) -> nn.Module | str | None:
        """The beamformer for ``array``; a name if its taps are yet to be chosen; or None for the default."""
        if self.method is None or self.has_taps:
            return self.method or self._loaded
        try:
            return catalogue.build(self.method, array, **{"nulls": self.null} if self.null else {})
        except ValueError as error:
            raise ValueError(f"--method {self.method}: {str(error).removesuffix('; pass array')}") from None


def choose_device(name: str) -> torch.device:
    try:
        probe = torch.zeros(1, dtype=torch.complex128, device=name)
        probe.cpu()
    except (RuntimeError, AssertionError, TypeError, ImportError) as error:  # It depends on the backend.
        cause = str(error).partition("\n")[0][:200]
        raise ValueError(f"--device {name} cannot be used here: {cause}") from None
    return probe.device
