"""Long recordings: every sample is filtered once, the beam follows the scene, and joins do not show."""

from pathlib import Path

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import torchbeam as tb
from tests.apply.signals import LINE, receive, response, sinr
from torchbeam.extraction import blocks, samples
from torchbeam.extraction.blocks import Blocks
from torchbeam.train.apply import run


@pytest.mark.parametrize("snapshots", [9, 31, 32, 33, 47, 48, 49, 64, 500])
def test_fixed_weights_give_one_unbroken_filter(snapshots, extract, monkeypatch):
    monkeypatch.setattr(blocks, "BATCH_VALUES", 3 * 32 * 8)
    x, _ = receive(snapshots=snapshots)
    y, _ = extract(x, "--method delay-and-sum --block 33")
    assert_allclose(y, x @ response(LINE, 20).conj() / 8)


def test_a_gain_that_differs_from_block_to_block_is_evened_out():
    x = torch.ones(64 * 40, 1, dtype=torch.complex128)
    plan, rng = Blocks(len(x), 64), np.random.default_rng(0)
    gains = np.exp(rng.uniform(-0.5, 0.5, (len(plan), 2)) @ [1, 1j])
    windows = torch.cat(list(plan.batches(lambda start, stop: x[start:stop], 1)))
    y = torch.cat([piece.y for piece in plan.join(zip(windows, torch.tensor(gains)[:, None], strict=True))])
    assert abs(np.diff(gains)).max() > 0.5
    assert y.diff().abs().max() < 0.002
    assert (y[-1] - 1).abs() < (y[0] - 1).abs()


def test_joins_cost_nothing_on_an_uncalibrated_array(extract):
    x, signal = receive(snapshots=8000, errors=0.15)
    (whole, _), (joined, _) = extract(x, "--block 8000"), extract(x, "--block 500 --weights w.npy")
    assert sinr(joined, signal) > sinr(whole, signal) - 0.3
    gains = (joined / signal).reshape(-1, 125).mean(1)
    assert abs(np.diff(gains) / gains.mean()).max() < 0.05
    assert np.load("w.npy").shape == (31, 8)


def test_the_beam_follows_an_interferer_that_moves(extract):
    parts = [receive({20: 0, at: 15}, snapshots=1000, seed=k) for k, at in enumerate(range(-80, 1, 10))]
    x, signal = (np.concatenate(each) for each in zip(*parts, strict=True))
    followed, fixed = (sinr(extract(x, "--block", block)[0], signal) for block in (500, 9000))
    assert followed > max(17, fixed + 3)


def test_gaps_of_silence_stay_silent_and_spoil_nothing(extract):
    x, signal = receive(snapshots=4000)
    x[:700] = x[2000:2900] = signal[:700] = signal[2000:2900] = 0
    y, _ = extract(x, "--block 400 --figure out.png")
    assert not y[signal == 0].any()
    assert sinr(y, signal) > 16


def test_a_channel_that_dies_partway(extract):
    x, signal = receive(snapshots=4000)
    x[2000:, 3] = 0
    y, result = extract(x, "--block 400")
    assert result.err.count("dead for part of the recording") == 1
    assert sinr(y[2400:], signal[2400:]) > 17


@pytest.fixture
def long_recording(monkeypatch):
    """With the limits lowered, 8,000 snapshots are a long recording."""
    for module in (blocks, run):
        monkeypatch.setattr(module, "BATCH_VALUES", 8 * 1024)
    monkeypatch.setattr(samples, "EXCERPT_VALUES", 8 * 1024)
    return receive(snapshots=8000)


def test_a_long_recording_is_read_in_small_ranges_about_once(extract, long_recording, monkeypatch):
    sizes, read = [], tb.Recording.read

    def watched(*arguments):
        sizes.append(len(x := read(*arguments)))
        return x

    monkeypatch.setattr(tb.Recording, "read", watched)
    y, result = extract(long_recording[0], "--block 256")
    assert max(sizes) <= 1024
    assert sum(sizes) < 1.5 * 8000
    assert "100%" in result.err
    assert sinr(y, long_recording[1]) > 17


def test_nan_far_into_a_recording_leaves_the_old_output(apply, long_recording):
    x, _ = long_recording
    x[7900, 5] = np.nan
    np.save("a.npy", x)
    Path("out.npy").write_text("old")
    result = apply("a.npy --azimuth 20 --method smi --block 256 -o out.npy", status=1)
    assert "method" in result.out
    assert "snapshot 7900 of channel 5" in result.err
    assert Path("out.npy").read_text() == "old"
    assert sorted(path.name for path in Path().iterdir()) == ["a.npy", "out.npy"]
