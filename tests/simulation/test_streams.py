"""What a seed fixes, and where the trials are drawn."""

import pytest
import torch

import torchbeam as tb
from tests.support import OneDevice, needs_cuda
from torchbeam.simulation import streams, synthesis

EVERYTHING = tb.Scene(
    array=tb.UCA(4),
    azimuth=(-30, 30),
    modulation=("fm", "shaped-qpsk", "16qam", "gaussian", "ofdm", "matched-64qam"),
    duty=(0.2, 1),
    interferer_duty=0.5,
    burst_length=(2, 50),
    interferers=(1, 3),
    interferer_gains_db=(0, 3, 6),
    late_interferers=1,
    onset=3,
    pointing_error=(-1, 1),
    gain_error=0.1,
    phase_error=5,
    position_error=0.01,
    wavefront_error=0.05,
    scatterers=2,
    true_array=tb.UCA(4, pattern=120, coupling=0.1),
    path_azimuths=(40, -70),
    noise_spread_db=1,
    carrier_offset=(-0.1, 0.1),
)


def assert_trials_equal(found, expected, rows=slice(None)):
    """To rounding: a vectorised sine differs in its last bit from a scalar one."""
    torch.testing.assert_close(vars(found), {name: value[rows] for name, value in vars(expected).items()})


@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=needs_cuda)])
@pytest.mark.parametrize("snapshots", [9, 5000])
def test_a_trial_is_the_same_in_any_batch(snapshots, device):
    whole = EVERYTHING.draw(40, snapshots, seed=5, device=device)
    assert {value.device.type for value in vars(whole).values()} == {device}
    for first, count in [(0, 1), (7, 3), (30, 10)]:
        part = EVERYTHING.draw(count, snapshots, seed=5, first=first, device=device)
        assert_trials_equal(part, whole, slice(first, first + count))


def test_neither_threads_nor_pieces_change_the_trials(monkeypatch):
    expected, before = EVERYTHING.draw(150, 9, first=3), torch.get_num_threads()
    monkeypatch.setattr(streams, "_THREADED_ABOVE", 0)
    monkeypatch.setattr(synthesis, "_SAMPLES_PER_PIECE", 0)
    try:
        torch.set_num_threads(2)
        with torch.inference_mode():
            assert_trials_equal(EVERYTHING.draw(150, 9, first=3), expected)
    finally:
        torch.set_num_threads(before)


def test_no_two_seeds_splits_or_trials_share_a_draw():
    drawn = [
        EVERYTHING.draw(70, 1, seed=seed, split=split) for seed in (0, 1, 2**70) for split in streams.SPLITS
    ]
    for values in (
        torch.cat([each.x[:, 0].real for each in drawn]),
        torch.cat([each.azimuths for each in drawn]),
    ):
        assert len(values.unique(dim=0)) == len(values)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("small-array", -101.199 - 57.863j),
        ("multipath", -186.303 - 243.878j),
        ("qam", -77.220 + 16.624j),
        ("ofdm", 27.898 - 5.601j),
        ("bursts", 89.080 + 89.213j),
    ],
)
def test_a_seed_keeps_drawing_the_trials_that_settings_were_tuned_on(name, total):
    assert tb.Scene.named(name).draw(2, 50, seed=7, first=31).x.sum().item() == pytest.approx(total, abs=0.02)


def test_drawing_leaves_the_global_generator_alone():
    before = torch.get_rng_state()
    EVERYTHING.draw(2, 5)
    assert torch.equal(torch.get_rng_state(), before)


def test_scenes_that_differ_in_level_errors_or_length_meet_the_same_interferers():
    expected = tb.Scene.named("paper").draw(5, 10).azimuths
    assert torch.equal(tb.Scene.named("high-snr").draw(5, 300).azimuths, expected)


@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_the_precision_is_the_one_asked_for(dtype):
    assert {value.dtype for value in vars(EVERYTHING.draw(2, 5, dtype=dtype)).values()} == {
        dtype,
        dtype.to_real(),
        torch.int64,
    }


def test_trials_are_drawn_on_the_device(monkeypatch):
    generator = torch.Generator
    monkeypatch.setattr(torch, "Generator", lambda device: generator())  # The meta device has none.
    with OneDevice():
        trials = EVERYTHING.draw(2, 5, device="meta")
    monkeypatch.undo()
    assert all(value.is_meta for value in vars(trials).values())
