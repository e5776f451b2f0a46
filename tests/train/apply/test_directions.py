"""The directions that are listed, and the warnings about the look direction."""

from pathlib import Path

import numpy as np
import pytest

import torchbeam as tb
from tests.train.apply.signals import LINE, listed, receive


@pytest.mark.parametrize("errors", [0, 0.05])
@pytest.mark.parametrize("seed", range(3))
def test_sources_are_listed_strongest_first(seed, errors, apply):
    np.save("a.npy", receive({20: 0, -35: 12, 50: 6}, errors=errors, seed=seed)[0])
    out = apply("a.npy").out
    assert listed(out) == pytest.approx([-35, 50, 20], abs=1.5)
    assert f"--azimuth {listed(out)[0]}" in out
    if not errors:
        assert [float(line.split()[-2]) for line in out.splitlines() if line.endswith("dB")] == pytest.approx(
            [0, -6, -12], abs=0.2
        )


@pytest.mark.parametrize(("sensors", "snapshots"), [(2, 500), (8, 12), (8, 5000), (32, 40)])
def test_noise_has_no_direction(sensors, snapshots, apply):
    np.save("a.npy", np.random.default_rng(0).normal(size=(snapshots, sensors, 2)))
    result = apply("a.npy --azimuth 0 --method smi")
    assert listed(result.out) == []
    assert "no signal stands out" in result.err


def test_noise_free_sources(extract):
    _, result = extract(receive(noise=0)[0])
    assert sorted(listed(result.out)) == pytest.approx([-35, 20, 50], abs=0.3)
    assert result.err == ""


def test_a_circle_sees_all_round(apply):
    np.save("a.npy", receive({-179: 3, 100: 0}, tb.UCA(8).positions.numpy())[0])
    assert listed(apply("a.npy --geometry uca").out) == pytest.approx([-179, 100], abs=0.6)


def test_a_panel_finds_elevations(apply):
    np.save("a.npy", receive({(20, 30): 3, (-40, -10): 0}, tb.URA(3, 3).positions.numpy())[0])
    out = apply("a.npy --geometry ura:3x3").out
    assert listed(out) == pytest.approx([20, -40], abs=1)
    assert listed(out, "elevation") == pytest.approx([30, -10], abs=1)


def test_a_grating_lobe_is_not_a_second_source(apply):
    np.save("a.npy", receive({20: 0}, 2 * LINE)[0])
    out = apply("a.npy --spacing 1").out
    assert len(listed(out)) == 1
    assert "looks the same" in out
    assert "20.0°" in out
    assert f"{np.degrees(np.arcsin(np.sin(np.radians(20)) - 1)):.1f}"[:3] in out


@pytest.mark.parametrize(
    ("azimuth", "warning"),
    [(-20, "source at 20.0°, the mirrored angle"), (-5, "nearest source is at 20.0°"), (24, None)],
)
def test_looking_where_nothing_is(azimuth, warning, extract, capture):
    _, result = extract(capture[0], "--azimuth", azimuth)
    assert warning in result.err if warning else result.err == ""


def test_an_output_without_a_direction_is_an_error(apply, capture):
    result = apply("a.npy --output out.npy", status=1)
    assert len(listed(result.out)) == 3
    assert "--azimuth" in result.err
    assert not Path("out.npy").exists()
