"""Directions that can be trusted: nothing brief is missed, and every unreliable list comes with a warning."""

import re
import tracemalloc
import warnings

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.train.apply.signals import LINE, gaussian, line, listed, receive, response, sinr
from torchbeam.doa.segmentation import MAX_SEGMENTS, segment_recording


def find(x, array=None, **options):
    """The directions, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = tb.find_directions(x, array, **options)
    return found, "\n".join(str(each.message) for each in caught)


def azimuths(found):
    return [source.azimuth for source in found]


def source(snapshots, db, azimuth, sensors, seed):
    """Gaussian. ``azimuth`` may be one for each snapshot."""
    phases = np.pi * np.sin(np.radians(azimuth))[..., None] * np.arange(sensors)
    return (10 ** (db / 20) * gaussian(snapshots, 1, seed=seed) * np.exp(1j * phases)).astype(np.complex64)


def test_a_short_burst_is_found_with_its_time(apply):
    x = gaussian(2_400_000, 4)
    x[1_010_000:1_020_000] += source(10_000, 30, 20, 4, seed=1)
    np.save("a.npy", x)
    result = apply("a.npy --sample-rate 2.4e6")
    assert listed(result.out) == pytest.approx([20], abs=0.2)
    assert "on from snapshot 1,009,664 to 1,020,928 (0.4207 to 0.4254 s)" in result.out
    assert result.err == ""


@pytest.mark.parametrize("start", [0, 50_500, 99_500])
def test_so_is_one_that_hardly_changes_the_total_power(start):
    x = gaussian(100_000, 5) + source(100_000, 40, -40, 5, seed=1)
    x[start : start + 500] += source(500, 10, 30, 5, seed=2)
    (jammer, burst), said = find(x)
    assert azimuths([jammer, burst]) == pytest.approx([-40, 30], abs=1)
    assert (jammer.start, jammer.stop, jammer.presence) == (0, 100_000, 1)
    assert start - 2048 < burst.start <= start + 250 <= burst.stop < start + 2548
    assert said == ""


def test_and_one_in_digital_silence():
    x = np.zeros((400_000, 4), np.complex64)
    x[203_000:204_000] = source(1000, 20, -25, 4, seed=1) + gaussian(1000, 4)
    found, said = find(x)
    assert (azimuths(found), said) == (pytest.approx([-25], abs=0.5), "")


def test_more_sources_than_sensors_are_found_if_they_take_turns():
    turns = [-60, -35, -10, 12, 33, 58]
    found, said = find(gaussian(30_000, 4) + source(30_000, 20, np.repeat(turns, 5000), 4, seed=1))
    assert azimuths(sorted(found, key=lambda each: each.start)) == pytest.approx(turns, abs=0.5)
    assert said == ""


@pytest.mark.parametrize("pauses", [None, "late", "before it has moved far"])
def test_a_moving_source_is_listed_once(pauses):
    time = np.arange(60_000)
    on = {None: time >= 0, "late": time % 20_000 < 14_000}.get(pauses, time // 6000 % 3 != 1)
    moving = on[:, None] * source(60_000, 10, np.linspace(0, 40, 60_000), 8, seed=1)
    (jammer, mover), said = find(gaussian(60_000, 8) + moving + source(60_000, 30, -35, 8, seed=2))
    assert (jammer.azimuth, jammer.end_azimuth) == (pytest.approx(-35, abs=0.2), None)
    assert [mover.azimuth, mover.end_azimuth] == pytest.approx([0, 36 if pauses == "late" else 40], abs=1.5)
    assert said == ""


def test_a_strong_one_is_not_split_by_its_motion_within_a_frame():
    x = tb.Traffic.named("moving", snapshots=16384, snr_db=30, phase_error=3, gain_error=0.03).draw(1).x
    assert [each.end_azimuth is None for each in find(x)[0]] == [True, False]


def test_segmentation_keeps_every_frame_in_bounded_memory():
    noise = gaussian(2**17, 4)

    def peak(snapshots):
        def read(start, stop):  # Every frame has a level of its own.
            levels = 1.5 ** (np.arange(start, stop, dtype=np.float32) // 1024 % 97 - 48)
            return torch.from_numpy(noise[: stop - start] * levels[:, None])

        tracemalloc.start()
        segments = segment_recording(read, snapshots, 4, 1.0)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert len(segments) <= MAX_SEGMENTS
        assert sum(segment.snapshots for segment in segments) == snapshots
        return most

    assert peak(2**20 + 77) < 1.2 * peak(2**18 + 1024)


@pytest.mark.parametrize("steady", [True, False])
@pytest.mark.parametrize("angles", [(-30, 20), (-25, 40), (-50, -15, 20, 55), (-60, -25, 5, 35)])
def test_as_many_sources_as_sensors(angles, steady):
    x = receive(dict.fromkeys(angles, 0), line(len(angles)), 4000, noise=0.01)[0]
    if not steady:
        x = gaussian(*x.shape) + sum(source(4000, 20, at, len(angles), seed=at + 90) for at in angles)
    assert "too many sources" in find(x)[1]


@pytest.mark.parametrize("angles", [(-62, -48, -5, 40), (-65, -30, 0, 45, 62)])
def test_also_if_two_of_them_merge(angles):
    x = gaussian(4000, len(angles)) + sum(source(4000, 20, at, len(angles), seed=at + 90) for at in angles)
    assert "too many sources" in find(x)[1]


def test_and_if_one_is_hidden_in_the_noise_but_is_not_gaussian():
    x = receive(dict.fromkeys((10, 24, 40, 58), 0), line(4), 4000, noise=0.01)[0]
    assert "too many sources" in find(x)[1]


def test_a_small_array_says_what_may_hide_in_its_noise():
    x = gaussian(4000, 2) + source(4000, 20, -30, 2, seed=1) + source(4000, 20, 30, 2, seed=2)
    assert "2 or more noise-like ones may be too many" in repr(find(x)[0])


def test_neighbours_are_resolved_or_else_their_peak_is_broad():
    x = receive({20: 0, 23: 0, -40: 10}, snapshots=4000, errors=0.05)[0]
    assert sorted(azimuths(find(x)[0])) == pytest.approx([-40, 20, 23], abs=0.5)
    jammer, pair = find(np.concatenate([x[:3072], 0.3 * gaussian(4096, 8)]))[0]  # Too brief to be steady.
    assert (jammer.broad, pair.broad, pair.azimuth) == (False, True, pytest.approx(21.5, abs=1))


@pytest.mark.parametrize("snapshots", [1, 3])
def test_a_large_array_finds_sources_in_one_snapshot(snapshots, apply):
    x = receive({20: 0, -30: -10, 22: -5}, line(86), snapshots, noise=0.03, errors=0.02)[0]
    np.save("a.npy", x)
    result = apply("a.npy --sensor-axis 1")
    assert (listed(result.out), result.err) == (pytest.approx([20, 22, -30], abs=0.15), "")
    assert [each.level for each in find(x, tb.ULA(86))[0]] == pytest.approx([0, -5, -10], abs=0.7)
    assert not find(gaussian(snapshots, 86), tb.ULA(86))[0]
    apply("a.npy --sensor-axis 1 --azimuth 20 --method delay-and-sum --hold-azimuth -o y.npy")
    assert np.load("y.npy") == pytest.approx(x @ response(line(86), 20).conj() / 86, rel=0.05)


def test_even_if_their_covariance_is_that_of_noise():
    x = receive({-30: 0, 30: 0}, line(2), 4000, noise=0.01)[0]
    assert abs(np.corrcoef(x.T)[0, 1]) < 0.03
    found, said = find(x)
    assert (found.crowded, repr(found)) == (True, "none that can be told apart")
    assert "too many sources" in said


@pytest.mark.parametrize("angles", [(20,), (-30, 20), (-40, 5, 45)])
def test_one_source_fewer_gives_no_warning(angles):
    found, said = find(receive(dict.fromkeys(angles, 0), line(len(angles) + 1), 4000, errors=0.02)[0])
    assert (sorted(azimuths(found)), said) == (pytest.approx(angles, abs=2), "")


@pytest.mark.parametrize(("snapshots", "sensors"), [(4000, 2), (4000, 4), (4000, 8), (80, 8)])
def test_a_loud_channel_is_named_and_is_no_source(snapshots, sensors):
    x = gaussian(snapshots, sensors)
    x[:, 1] *= 10**0.5
    found, said = find(x)
    assert list(found) == []
    assert float(re.search(r"channel 1 is (\d+) dB louder", said)[1]) == pytest.approx(
        10, abs=100 / snapshots
    )


@pytest.mark.parametrize(
    ("gain", "noise", "named"), [(10, 10, "louder"), (0, 10, "louder"), (-10, -10, "quieter")]
)
def test_nor_does_an_uneven_channel_disturb_a_real_source(gain, noise, named):
    wanted, floor = source(4000, 10, 20, 8, seed=1), gaussian(4000, 8)
    wanted[:, 5] *= 10 ** (gain / 20)
    floor[:, 5] *= 10 ** (noise / 20)
    x = wanted + floor
    x[:, 0] = 0  # The name is the channel's number in the recording.
    found, said = find(x)
    assert azimuths(found) == pytest.approx([20], abs=0.3)
    assert "channel 5 is" in said and named in said and "fit no" not in said


def test_a_dc_offset_is_flagged_and_not_advised(apply):
    np.save("a.npy", receive({20: 0})[0] + (3 + 3j))
    result = apply("a.npy")
    assert listed(result.out) == pytest.approx([20, 0], abs=0.3)
    assert "may be the receiver's DC offset" in result.err
    assert "--azimuth 20.0" in result.out


def test_offsets_that_differ_by_channel_are_no_source():
    found, said = find(receive({20: 0})[0] + 5 * gaussian(8, seed=3))
    assert azimuths(found) == pytest.approx([20], abs=0.3)
    assert "DC offset" in said and "azimuths may be wrong" not in said


def test_a_tone_at_0_hz_is_listed_and_extracted():
    x = receive({-35: 10}, snapshots=2000)[0] + response(LINE, 20)
    assert "looks like a source at 20" in find(x)[1]
    signal = tb.extract(x, azimuth=20)
    (warning,) = signal.directions.warnings
    assert "looks like a source at 20" in warning
    assert sinr(signal.y.numpy(), np.ones(2000)) > 15


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("sources", [{20: 0}, {20: 0, -35: 6}])
def test_unknown_phases_fit_no_direction(sources, seed):
    phases = np.exp(2j * np.pi * np.random.default_rng(seed).random(8))
    found, said = find(receive(sources)[0] * phases)
    assert "fit no direction" in said
    assert found.fit < 0.75
    found, said = find(receive(sources, errors=0.1, seed=seed)[0])
    assert (found.fit > 0.95, said) == (True, "")


def test_a_poor_fit_is_mentioned_before_it_is_warned_of(apply):
    np.save("a.npy", receive({20: 0})[0] * np.exp(0.45j * np.array([1, -1, -1, 1, 1, -1, -1, 1])))
    result = apply("a.npy")
    assert (f"explain {np.cos(0.45) ** 2:.0%}" in result.out, result.err) == (True, "")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("spacing", "azimuth"), [(0.94, -81), (0.94, 4.4), (0.7, 40), (2, 10)])
def test_every_alias_is_listed(spacing, azimuth, seed):
    x = receive({azimuth: 0}, line(4, spacing), errors=0.01, seed=seed)[0]
    (found,), _ = find(x, tb.ULA(4, spacing))
    sines = np.sin(np.radians(azimuth)) + np.arange(-4, 5) / spacing
    listed_sines = np.sort(np.sin(np.radians([found.azimuth, *found.aliases])))
    assert listed_sines == pytest.approx(sines[abs(sines) <= 1], abs=0.005)


def test_an_array_with_patterns_and_coupling():
    array = tb.UCA(6, pattern=120.0, coupling=0.2j)
    x = gaussian(4000, 6) + 10 * gaussian(4000, 2, seed=1) @ array.steering([-150.0, 40.0]).numpy()
    found, said = find(x, array)
    assert (sorted(azimuths(found)), said) == (pytest.approx([-150, 40], abs=0.5), "")


def test_a_measured_table_finds_what_the_geometry_cannot():
    phases, grid = np.exp(2j * np.pi * np.random.default_rng(0).random(8)), np.arange(-60, 61, 3.0)
    table = tb.MeasuredArray(np.array([phases * response(LINE, at) for at in grid]), grid)
    found, said = find(receive()[0] * phases, table)
    assert (sorted(azimuths(found)), said) == (pytest.approx([-35, 20, 50], abs=0.3), "")
