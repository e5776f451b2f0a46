"""Running a beamformer on one block of a stream."""

import copy
from contextlib import nullcontext
from functools import cache

import numpy as np
import torch
from torch import nn

from ...arrays import Array
from ...beamformers import catalogue
from ...beamformers.baselines.delay_and_sum import DelayAndSum
from ...beamformers.modulus import wanted_power
from ...beamformers.neural.model import NeuralCCMAVF
from ...core.checks import check_finite
from ...kernels.dispatch import fast_path

METHOD = "hybrid-ccm-avf"


@cache
def _shared(name: str, device: torch.device, dtype: torch.dtype) -> nn.Module:
    """Reading a pretrained model takes as long as filtering 400,000 snapshots, and copying it half that."""
    return _cast(catalogue.build(name).to(device).eval(), dtype)


def _cast(model: nn.Module, dtype: torch.dtype) -> nn.Module:
    return model.double() if dtype == torch.complex128 else model.float()


class BlockMethod:
    """A beamformer, given as a module or by name, that takes and returns NumPy arrays.

    Attributes:
        costly: Whether it is a neural model, too slow to run on every block of a live stream.
        fixed: Whether it ignores the data.
    """

    def __init__(
        self, method: nn.Module | str | None, array: Array | None, device: torch.device | str
    ) -> None:
        method = METHOD if method is None else method
        self._device, self._name = torch.device(device), ""
        if isinstance(method, nn.Module):
            model = copy.deepcopy(method)
        elif not isinstance(method, str):
            raise TypeError(
                f"method must be a name such as 'smi' or a module such as torchbeam.SMI(), found {method!r}"
            )
        elif "array" in catalogue.describe(method):
            model = catalogue.build(method, array)
        else:
            model, self._name = _shared(method, self._device, torch.complex64), method
        self._model = model.to(self._device).eval()
        self._precision: torch.dtype | None = None
        self.costly, self.fixed = isinstance(model, NeuralCCMAVF), isinstance(model, DelayAndSum)

    def __call__(self, snapshots: np.ndarray, steering: np.ndarray, rare: bool) -> np.ndarray:
        """The weights. A method with a fixed modulus gets the wanted signal at that power."""
        x = torch.from_numpy(snapshots).to(self._device)
        a = torch.from_numpy(steering).to(x)
        if self._precision != x.dtype:
            self._model = (
                _shared(self._name, self._device, x.dtype) if self._name else _cast(self._model, x.dtype)
            )
            self._precision = x.dtype
        # A fused kernel takes a second to load, which a stream cannot wait for and a rare call never repays.
        with torch.no_grad(), fast_path(False) if rare else nullcontext():
            if not (self.costly or self.fixed):
                modulus = getattr(self._model, "modulus", None)
                x = x * ((modulus if isinstance(modulus, float | int) else 1.0) / wanted_power(x, a)).sqrt()
            w = self._model(x[None], a[None])
        if w.shape != (1, len(a)):
            raise ValueError(f"the model must return weights of shape {(1, len(a))}, found {tuple(w.shape)}")
        check_finite("the model's result", w)
        return w[0].numpy(force=True).astype(complex)
