"""Calibrations and steering vectors: measured, and read from files."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import torch
from numpy.testing import assert_allclose

import torchbeam as tb
from tests.frontend.signals import band, delayed, noise, steering
from tests.recordings.tables.test_text import SAVINGS, table, written
from torchbeam.frontend.calibration import Calibration
from torchbeam.recordings.tables.steering import read_steering

DB, DEGREES, DELAYS = np.array([[0, -3, 6, 1.5], [0, 170, -45, 90], [0, 0, 120.3, -0.4]])
GAINS = 10 ** (DB / 20) * np.exp(1j * np.radians(DEGREES))


def received(x, rng, level=0.1):
    """Through the faulty receiver, with unequal noise and DC offsets."""
    floors = level * np.array([1, 3, 1, 0.5])
    return GAINS * delayed(x, DELAYS) + floors * noise(rng, len(x), 4) + 0.2 * noise(rng, 4)


@pytest.mark.parametrize("azimuth", [None, 25])
@pytest.mark.parametrize(("width", "centre"), [(0.8, 0), (0.3, 0.1)])
def test_a_reference_gives_gain_phase_and_delay(azimuth, width, centre):
    rng, a = np.random.default_rng(0), steering(4, [azimuth or 0])[0]
    reference = received(band(rng, 8000, width, centre)[:, None] * a, rng)
    calibration = Calibration.estimate(reference, None if azimuth is None else a)
    assert_allclose(calibration.gains, GAINS, rtol=0.02)
    assert_allclose(calibration.delays, DELAYS, atol=0.02)
    x = band(rng, 3000, width, centre)[:, None] * steering(4, [-40])
    error = calibration.correct(GAINS * delayed(x, DELAYS)).numpy() - x
    assert np.mean(abs(error[200:-200]) ** 2) < 1e-3


@pytest.mark.parametrize("frequency", [0, 0.11])
def test_a_tone_gives_gains_and_phases(frequency):
    x = GAINS * np.exp(2j * np.pi * frequency * np.arange(2000))[:, None]
    calibration = Calibration.estimate(x + 0.05 * noise(np.random.default_rng(0), 2000, 4))
    assert_allclose(calibration.gains, GAINS, rtol=0.01)
    assert not calibration.delays.any()


def test_a_poor_reference_is_pointed_out():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="no signal in common"):
        Calibration.estimate(noise(rng, 2000, 4))
    with pytest.warns(UserWarning, match="one source alone"):
        Calibration.estimate(noise(rng, 2000, 2) * [1, 0.6] @ steering(4, [0, 40]))
    x = GAINS * [0, 1, 1, 1] * noise(rng, 2000, 1) + 0.01 * noise(rng, 2000, 4)
    with pytest.warns(UserWarning, match="does not reach channel 0"):
        assert_allclose(Calibration.estimate(x).gains, [1, *GAINS[1:] / GAINS[1]], rtol=0.01)


@pytest.mark.parametrize("conjugate", [False, True])
def test_a_reference_in_a_raw_file(conjugate):
    rng, a = np.random.default_rng(0), steering(4, [25])[0]
    reference = received(band(rng, 4000)[:, None] * a, rng)
    (reference.conj() if conjugate else reference).astype("<c8").tofile("a.cf32")
    calibration = Calibration.read("a.cf32", a, conjugate=conjugate, channels=4)
    assert_allclose(calibration.gains, GAINS, rtol=0.03)
    assert calibration.files == (Path("a.cf32"),)


def csv(*columns, header=None):
    return lambda: Path("a.csv").write_text(table(zip(*columns, strict=True), header and header.split(",")))


LISTS = {
    "polar.csv": csv(DB, DEGREES, header="gain (dB),phase (deg)"),
    "radians.csv": csv(abs(GAINS), np.angle(GAINS), header="amplitude,phase_rad"),
    "shuffled.csv": csv([3, 2, 1, 0], DEGREES[::-1], DB[::-1], header="channel,Phase,Gain_dB"),
    "parts.csv": csv(GAINS.real, GAINS.imag, header="re,im"),
    "column.csv": csv(GAINS),
    "row.csv": csv(*GAINS[:, None]),
    "pandas.csv": lambda: pd.DataFrame({"gain": GAINS}).to_csv("a.csv"),
    "vector.npy": lambda: np.save("a.npy", GAINS),
    "polar.npz": lambda: np.savez("a.npz", gains=abs(GAINS), phases_deg=DEGREES, fc=1e9),
    "polar.mat": lambda: scipy.io.savemat("a.mat", {"gain_dB": DB, "phaseDeg": DEGREES}),
    "vector.mat": lambda: scipy.io.savemat("a.mat", {"cal": GAINS}),
}


@pytest.mark.parametrize("form", LISTS)
def test_lists_of_gains(form):
    LISTS[form]()
    calibration = Calibration.read(f"a{Path(form).suffix}")
    assert_allclose(calibration.gains, GAINS)
    assert not calibration.delays.any()
    assert_allclose(read_steering(f"a{Path(form).suffix}", 4), GAINS)


FORMAT_1 = """# torchbeam calibration, format 1
channel,gain (dB),phase (deg),delay (samples)
0,0.0,0.0,0.0
1,-3.0,170.0,0.0
2,6.0,-45.0,120.3
3,1.5,90.0,-0.4
"""


@pytest.mark.parametrize("saving", [name for name in SAVINGS if name not in ("quotes", "spaces")])
def test_format_1_however_it_is_saved(saving):
    Path("a.csv").write_bytes(SAVINGS[saving](FORMAT_1))
    calibration = Calibration.read("a.csv")
    assert_allclose(calibration.gains, GAINS)
    assert_allclose(calibration.delays, DELAYS)


def test_saving():
    Calibration(GAINS, DELAYS).save("a.csv")
    assert Path("a.csv").read_text().splitlines()[:2] == FORMAT_1.splitlines()[:2]
    assert_allclose(Calibration.read("a.csv").gains, GAINS)
    assert_allclose(Calibration.read("a.csv").delays, DELAYS)


def test_delays_in_seconds_need_the_sample_rate():
    csv(DELAYS * 500, header="delay (ns)")()
    with pytest.raises(ValueError, match="--sample-rate"):
        Calibration.read("a.csv")
    assert_allclose(Calibration.read("a.csv", sample_rate=2e6).delays, DELAYS)


def test_a_unit_that_is_guessed_is_named():
    csv(DB, np.radians(DEGREES), header="gain,phase")()
    with pytest.warns(UserWarning, match="in dB"), pytest.warns(UserWarning, match="in radians"):
        assert_allclose(Calibration.read("a.csv").gains, GAINS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1.0,0\n0.9,10\n", "no header"),
        ("a,b\n1.0,0\n0.9,10\n", "named gain, phase or delay"),
        ("phase (grad)\n0\n10\n", "not understood"),
        ("delay\n0\n1e-9\n", "may be in seconds"),
        ("gain\n1j\n0\n", "channel 1 is 0"),
        ("gain\n1j\nnan\n", "NaN"),
        ("channel,phase\n0,0\n1,10\n1,20\n", "more than once"),
        (FORMAT_1.replace("format 1", "format 2"), "upgrade"),
    ],
)
def test_a_faulty_list_is_refused(text, cause):
    Path("a.csv").write_text(text)
    with pytest.raises(ValueError, match=f"a.csv: .*{cause}"):
        Calibration.read("a.csv")


def test_a_calibration_must_fit_the_recording(x):
    with pytest.raises(ValueError, match="has 3 channels, but the recording has 4"):
        Calibration(GAINS[:3]).correct(x)
    np.save("a.npy", (x * GAINS).astype(np.complex64))
    corrected = Calibration(GAINS).correct(tb.read_recording("a.npy")).read(10, 20)
    assert corrected.dtype == torch.complex64
    assert_allclose(corrected, x[10:20], atol=1e-4)


AZIMUTHS = np.arange(-60, 61, 20)
VECTORS = GAINS * steering(4, AZIMUTHS)
TABLES = {
    "complex.csv": csv(AZIMUTHS, *VECTORS.T, header="azimuth,a0,a1,a2,a3"),
    "bare.csv": lambda: Path("a.csv").write_text(
        table([a, *row] for a, row in zip(AZIMUTHS, written(VECTORS), strict=True))
    ),
    "pandas.csv": lambda: pd.DataFrame(VECTORS).assign(azimuth=AZIMUTHS).to_csv("a.csv"),
    "parts.csv": csv(AZIMUTHS, *VECTORS.real.T, *VECTORS.imag.T, header="az,I0,I1,I2,I3,Q0,Q1,Q2,Q3"),
    "polar.csv": csv(
        np.radians(AZIMUTHS),
        *(20 * np.log10(abs(VECTORS.T))),
        *np.angle(VECTORS.T, deg=True),
        header=",".join(
            [
                "angle (rad)",
                *(f"{name}{k} {unit}" for name, unit in [("gain", "dB"), ("phase", "deg")] for k in range(4)),
            ]
        ),
    ),
    "long.csv": csv(
        np.tile(AZIMUTHS, 4),
        np.repeat([1, 2, 3, 4], 7),
        VECTORS.real.ravel("F"),
        VECTORS.imag.ravel("F"),
        header="azimuth,antenna,re,im",
    ),
    "across.csv": lambda: Path("a.csv").write_text(table([AZIMUTHS, *written(VECTORS.T)])),
    "rows.npz": lambda: np.savez("a.npz", steering=VECTORS, azimuths=AZIMUTHS),
    "columns.mat": lambda: scipy.io.savemat("a.mat", {"A": VECTORS.T, "theta_deg": AZIMUTHS, "fc": 1e9}),
    "first column.npy": lambda: np.save("a.npy", np.c_[AZIMUTHS, VECTORS]),
}


@pytest.mark.parametrize("form", TABLES)
@pytest.mark.parametrize("sensors", [None, 4])
def test_steering_tables(form, sensors):
    TABLES[form]()
    array = read_steering(f"a{Path(form).suffix}", sensors)
    assert_allclose(array.azimuths, AZIMUTHS)
    assert_allclose(array.vectors, VECTORS)


def test_vectors_without_azimuths_are_oriented_by_the_sensors():
    np.save("a.npy", VECTORS.T)
    assert_allclose(read_steering("a.npy", 4), VECTORS)
    with pytest.raises(ValueError, match="but there are 5 sensors"):
        read_steering("a.npy", 5)
    np.savez("a.npz", A=VECTORS[:4], az=AZIMUTHS[:4])
    with pytest.warns(UserWarning, match="each row"):
        read_steering("a.npz", 4)


def test_both_files_of_gr_doa(x):
    Path("phases.cfg").write_text("0.5\n-2.0\n3\n")
    corrections = np.exp(1j * np.array([0, 0.5, -2, 3]))
    assert_allclose(Calibration.read("phases.cfg").correct(x), x * corrections)
    Path("antenna.cfg").write_text("1.0 0.0\n2.0 0.5\n0.5 -2.0\n1.0 3.0\n")
    assert_allclose(Calibration.read("antenna.cfg").correct(x), x / corrections / [1, 2, 0.5, 1])
    Path("one.cfg").write_text("0.5")
    assert_allclose(Calibration.read("one.cfg").gains, 1 / corrections[:2])
    Path("degrees.cfg").write_text("30.0\n-120.0\n")
    with pytest.raises(ValueError, match="in radians"):
        Calibration.read("degrees.cfg")
