"""Each kernel against the torch code that it stands in for."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, has_kernel, perturbed
from tests.support import assert_same, noise, small_trials
from torchbeam.dsp.covariance import covariance

pytest.importorskip("numba")

MODELS = {name: build for name, build in BEAMFORMERS.items() if has_kernel(build())} | {
    "other modulus": lambda: tb.CCMAVF(modulus=1.7),
    "unfolded frozen": lambda: perturbed(tb.CCMAVF(modulus="auto", statistics="frozen", learnable=True)),
    "forgetful sg": lambda: tb.SG("ccm", step=0.8, forgetting=0.9, modulus="auto"),
    "forgetful rls": lambda: tb.RLS("ccm", loading=2.0, forgetting=0.9, modulus="auto"),
}


def on_both_paths(call, *arguments):
    results = []
    for fused in (True, False):
        with torch.no_grad(), tb.fast_path(fused):
            results.append(call(*arguments))
    return results


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sensors", [3, 9])
def test_single_precision_agrees_to_rounding(name, sensors):
    trials = small_trials(snapshots=37, sensors=sensors, dtype=torch.complex64)
    assert_same(*on_both_paths(MODELS[name]().trajectory, trials.x, trials.a, [20, 32, 37]), 3e-4)


@pytest.mark.parametrize("name", ["unfolded", "ccm-avf-frozen", "cmv-avf", "smi"])
def test_double_precision_agrees_to_rounding(name):
    trials = small_trials(snapshots=37, sensors=9)
    assert_same(*on_both_paths(MODELS[name]().trajectory, trials.x, trials.a, [20, 37]), 1e-11)


# Sizes on either side of a tile, of a fetch and of the covariance's blocks.
sizes = given(
    st.integers(1, 21), st.one_of(st.integers(1, 40), st.sampled_from([255, 256, 257, 511, 512, 513, 1100]))
)


@sizes
def test_tiles_hold_the_transpose_and_nothing_else_is_written(sensors, snapshots):
    from torchbeam.kernels.cpu import tiles

    x = noise(1, snapshots, sensors, dtype=torch.complex64).numpy()
    data = tiles.empty(snapshots + tiles.LANES, x)
    data[:] = 7
    tiles.fill(x[0].view(np.float32), 0.5, data)
    rows = data[:-1].transpose(0, 2, 1).reshape(-1, data.shape[1])[:, : 2 * sensors]
    assert np.array_equal(rows[:snapshots], 0.5 * x[0].view(np.float32))
    assert not rows[snapshots:].any() and (data[-1] == 7).all()


@sizes
def test_covariance_of_any_size(sensors, snapshots):
    x = noise(2, 1, snapshots, sensors, dtype=torch.complex64)
    fused, plain = on_both_paths(covariance, x.conj())
    assert_same(fused, plain, 1e-5)
    assert torch.equal(fused, fused.mH)


@sizes
def test_block_avf_of_any_size(sensors, snapshots):
    x, a = noise(2, snapshots, sensors, dtype=torch.complex64), tb.ULA(sensors).steering(20.0)
    assert_same(*on_both_paths(tb.CMVAVF(2), x, a), 1e-4)


@pytest.mark.parametrize(
    ("sensors", "snapshots", "width"), [(1, 5, 2), (5, 4096, 32), (19, 7, 13), (40, 100, 32)]
)
def test_every_neural_layer_of_any_size(sensors, snapshots, width):
    torch.manual_seed(0)
    model = tb.pretrained("neural-ccm-avf") if width == 32 else tb.NeuralCCMAVF(3, width)
    trials = small_trials(snapshots=snapshots, sensors=sensors, dtype=torch.complex64)
    assert_same(*on_both_paths(model.iterates, trials.x, trials.a), 1e-3)


def test_the_kernels_exponential_is_exact_to_single_precision():
    from torchbeam.kernels.cpu.neural import _exp

    values = np.linspace(-79, 79, 4001, dtype=np.float32)
    np.testing.assert_allclose([_exp(value) for value in values], np.exp(values.astype(float)), rtol=1e-5)
