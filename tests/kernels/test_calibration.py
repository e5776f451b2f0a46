"""Self-calibration's kernel against the torch code that it stands in for."""

import pytest
import torch

import torchbeam as tb
from tests.beamformers.test_batch_independence import HARD
from tests.kernels.test_agreement import on_both_paths
from tests.support import assert_same, small_trials
from torchbeam.beamformers.robust.self_calibration import self_calibrate
from torchbeam.doa.grid import Grid
from torchbeam.doa.subspace import split
from torchbeam.kernels import dispatch

pytest.importorskip("numba")


@pytest.mark.parametrize("scene", [*HARD.values(), tb.Scene.named("uncalibrated")], ids=[*HARD, "large"])
def test_every_field_agrees_to_rounding(scene):
    trials = scene.draw(8, 40, dtype=torch.complex128)
    found = on_both_paths(self_calibrate, split(trials.x), 40, trials.a, Grid.of(scene.array, trials.x))
    for fused, plain in zip(*found, strict=True):
        torch.testing.assert_close(fused, plain, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("snapshots", "sensors"), [(1, 6), (3, 6), (30, 1), (30, 2), (30, 7)])
def test_silence_dead_sensors_and_tiny_sizes_agree_in_a_batch_that_broadcasts(snapshots, sensors):
    x = small_trials(3, snapshots, sensors, dtype=torch.complex64).x.clone()
    x[0], x[1, :, 0] = 0, 0
    a = tb.ULA(sensors).steering([[0.0], [3.0]])
    assert_same(*on_both_paths(tb.SelfCalibration(), x, a), 2e-3)


def test_an_array_that_its_positions_do_not_describe_stays_in_torch(monkeypatch):
    monkeypatch.delattr(dispatch, "run_calibration")
    trials = small_trials(sensors=6)
    with tb.fast_path(True):
        assert tb.SelfCalibration(tb.ULA(6, coupling=0.1))(trials.x, trials.a).isfinite().all()
        with pytest.raises(AttributeError, match="run_calibration"):
            tb.SelfCalibration(tb.ULA(6))(trials.x, trials.a)
