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
from ...beamformers.hybrid.model import HybridCCMAVF
from ...beamformers.hybrid.separating import SeparatingCCMAVF
from ...beamformers.modulus import wanted_power
from ...beamformers.neural.model import NeuralCCMAVF
from ...core.checks import check_finite
from ...kernels.dispatch import fast_path

METHOD = "separating-ccm-avf"


@cache
def _shared(name: str, device: torch.device, dtype: torch.dtype) -> nn.Module:
    """Reading a pretrained model takes as long as filtering 400,000 snapshots, and copying it half that."""
    return _cast(catalogue.build(name).to(device).eval(), dtype)


def _cast(model: nn.Module, dtype: torch.dtype) -> nn.Module:
    return model.double() if dtype == torch.complex128 else model.float()


class BlockMethod:
    """A beamformer, given as a module or by name, that takes and returns NumPy arrays.

    A hybrid model that has no array is given the presumed one.

    Attributes:
        name: That of a pretrained model, or else its class's.
        costly: Whether it is a neural model, too slow to run on every block of a live stream.
        fixed: Whether it ignores the data.
        fused: Whether it may load the fused kernels. That takes a second, which a rare run never repays.
        runs: How often it has run.
        least_sinr: The model's own lower bound on the SINR in its latest run, as a ratio, if it gives one.
    """

    def __init__(
        self, method: nn.Module | str | None, array: Array | None, device: torch.device | str
    ) -> None:
        method = METHOD if method is None else method
        self._device, self._array, self._shared = torch.device(device), array, ""
        if isinstance(method, nn.Module):
            model = copy.deepcopy(method)
        elif not isinstance(method, str):
            raise TypeError(
                f"method must be a name such as 'smi' or a module such as torchbeam.SMI(), found {method!r}"
            )
        elif "array" in catalogue.describe(method):
            model = catalogue.build(method, array)
        else:
            model, self._shared = _shared(method, self._device, torch.complex64), method
        self._model = model.to(self._device).eval()
        self._precision: torch.dtype | None = None
        self.costly, self.fixed = isinstance(model, NeuralCCMAVF), isinstance(model, DelayAndSum)
        self.name = method if isinstance(method, str) and self.costly else type(model).__name__
        self.fused, self.runs = False, 0
        self.least_sinr: float | None = None

    def __call__(self, snapshots: np.ndarray, steering: np.ndarray) -> np.ndarray:
        """The weights. A method with a fixed modulus gets the wanted signal at that power."""
        x = torch.from_numpy(snapshots).to(self._device)
        a = torch.from_numpy(steering).to(x)
        if self._precision != x.dtype:
            self._prepare(x.dtype)
        # Inference mode is faster, but a user's module may call autograd.
        mode = torch.inference_mode if type(self._model) is SeparatingCCMAVF else torch.no_grad
        with mode(), nullcontext() if self.fused else fast_path(False):
            if not (self.costly or self.fixed):
                modulus = getattr(self._model, "modulus", None)
                x = x * ((modulus if isinstance(modulus, float | int) else 1.0) / wanted_power(x, a)).sqrt()
            if type(self._model) is SeparatingCCMAVF:  # A subclass may have a forward of its own.
                found = self._model.explain(x[None], a[None])
                w, self.least_sinr = found.weights, 10 ** (float(found.sinr_low) / 10)
            else:
                w = self._model(x[None], a[None])
        if w.shape != (1, len(a)):
            raise ValueError(f"the model must return weights of shape {(1, len(a))}, found {tuple(w.shape)}")
        check_finite("the model's result", w)
        self.runs += 1
        return w[0].numpy(force=True).astype(complex)

    def _prepare(self, dtype: torch.dtype) -> None:
        model = _shared(self._shared, self._device, dtype) if self._shared else _cast(self._model, dtype)
        if isinstance(model, HybridCCMAVF) and model.array is None:
            model = copy.copy(model)  # The parameters stay shared.
            model.array = self._array
        self._model, self._precision = model, dtype
