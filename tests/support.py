"""Data and assertions that the library's tests share."""

import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import torchbeam as tb

# Inductor takes minutes on the larger methods, so it runs only on request.
COMPILER = os.environ.get("TEST_COMPILER", "eager")

needs_cuda = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")


def small_trials(trials=3, snapshots=24, sensors=6, dtype=torch.complex128, **changes):
    """A scene with no symmetry for a mistake to hide in: off broadside, mispointed, with complex symbols."""
    fields = {
        "array": tb.ULA(sensors),
        "azimuth": (5.0, 15.0),
        "pointing_error": 1.0,
        "snr_db": 8.0,
        "modulation": "qpsk",
        "interferer_azimuths": (-35.0, 50.0),
        "interferer_db": 2.0,
    }
    return tb.Scene(**fields | changes).draw(trials, snapshots, dtype=dtype)


def noise(*shape, seed=0, dtype=torch.complex128):
    return torch.randn(shape, dtype=dtype, generator=torch.Generator().manual_seed(seed))


def mean_sinr(model, trials):
    with torch.no_grad():
        return tb.output_sinr(model(trials.x, trials.a), trials).mean().item()


def assert_same(found, expected, tolerance=None):
    """Each vector (last dimension) is within ``tolerance`` of the expected one, relative to its norm."""
    found, expected = (
        v.detach().cpu().resolve_conj().numpy() if torch.is_tensor(v) else np.asarray(v)
        for v in (found, expected)
    )
    assert found.shape == expected.shape
    if tolerance is None:
        tolerance = 1e-3 if found.dtype in (np.complex64, np.float32) else 1e-9
    error = np.linalg.norm(found - expected, axis=-1) / np.linalg.norm(expected, axis=-1)
    assert (error <= tolerance).all(), f"relative error {error.max():.2g} exceeds {tolerance:g}"


def assert_distortionless(w, a):
    assert w.isfinite().all()
    response = (w.conj() * a).sum(-1)
    tolerance = 1e-3 if w.dtype == torch.complex64 else 1e-9
    torch.testing.assert_close(response, torch.ones_like(response), rtol=0, atol=tolerance)


def run_python(code):
    """What ``code`` prints in a fresh interpreter."""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


class OneDevice(TorchDispatchMode):
    """Fails on an operation that mixes devices, as a GPU would and the meta device does not always."""

    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        tensors = [leaf for leaf in tree_leaves((args, kwargs)) if torch.is_tensor(leaf)]
        devices = {tensor.device for tensor in tensors if tensor.ndim or not tensor.is_cpu}
        assert len(devices) <= 1 or func is torch.ops.aten.copy_.default, f"{func} mixes {devices}"
        return func(*args, **(kwargs or {}))
