"""Which batches a run sees."""

from collections import Counter

import numpy as np
import pytest
import torch

import torchbeam as tb
from torchbeam.train.training.data import Batches
from torchbeam.train.training.sources import Mixture, Recorded

SMALL, LARGE = (tb.Scene(array=tb.ULA(sensors), interferers=1) for sensors in (3, 5))
SPLITS = ("train", "validation", "test")


def batches(seed):
    return Batches(Mixture([SMALL], [8], 4), seed, every=5, fixed=3)


def test_no_trial_is_met_twice_in_any_split_step_or_process():
    drawn = [batches(0).draw(split, number, "cpu") for split in SPLITS for number in range(3)]
    drawn += [batches(0).draw("train", 0, "cpu", rank=1), batches(1).draw("train", 0, "cpu")]
    azimuths = torch.cat([batch.azimuths[:, 1] for batch in drawn])
    assert len(azimuths.unique()) == len(azimuths)


@pytest.mark.parametrize("split", SPLITS[1:])
def test_the_fixed_sets_are_the_same_for_every_seed_and_process(split):
    assert torch.equal(batches(0).draw(split, 2, "cpu").x, batches(7).draw(split, 2, "cpu", rank=1).x)


def test_a_mixture_meets_every_combination_and_favours_repeated_entries():
    data = Batches(Mixture([SMALL, SMALL, SMALL, LARGE], [4, 9], 2), 0, every=5, fixed=3, held_out=10)
    shapes = Counter(data.draw("train", number, "cpu").x.shape for number in range(120))
    assert set(shapes) == {(2, snapshots, sensors) for snapshots in (14, 19) for sensors in (3, 5)}
    assert shapes[2, 14, 3] + shapes[2, 19, 3] == pytest.approx(90, abs=15)


@pytest.mark.parametrize(
    ("split", "span"), [("train", (0, 69)), ("validation", (70, 84)), ("test", (85, 99))]
)
def test_a_recordings_splits_share_no_snapshot(split, span):
    np.save("ramp.npy", np.arange(100)[:, None] + 1j * np.arange(4))
    windows = Recorded("ramp.npy", 20, [10], 400).draw(400, 10, seed=0, split=split, device="cpu")
    time = windows.x[..., 0].real
    assert (time.min(), time.max()) == span
    assert (time.diff() == 1).all()
    expected = np.exp(1j * np.pi * np.arange(4) * np.sin(np.radians(20)))
    np.testing.assert_allclose(windows.a[0], expected, atol=1e-6)
