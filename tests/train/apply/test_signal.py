"""What comes out: methods, levels, geometries and formats."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf
import torch
from numpy.testing import assert_allclose

import torchbeam as tb
from tests.train.apply.signals import LINE, listed, receive, response, sinr
from torchbeam.beamformers.catalogue import names
from torchbeam.beamformers.modulus import wanted_power
from torchbeam.extraction.narrowband.extractor import METHOD
from torchbeam.extraction.output import has_taps
from torchbeam.train.apply import example


@pytest.mark.parametrize("method", [name for name in names() if not has_taps(name)])
def test_every_method_beats_delay_and_sum_at_any_level(method, extract):
    x, signal = receive(snapshots=400, noise=0.5, sources={20: 0, -35: 10, 45: 10})
    fixed = x @ response(LINE, 20).conj() / 8
    small, large = (extract(scale * x, "--method", method)[0] / scale for scale in (1e-9, 3e4))
    assert_allclose(small, large, atol=1e-3)
    if method == "delay-and-sum":
        assert_allclose(small, fixed)
    else:
        assert sinr(small, signal) > sinr(fixed, signal) + 3


def test_the_default_is_the_pretrained_model(apply):
    x, signal = receive(errors=0.1)
    np.save("a.npy", 500 * x)
    result = apply("a.npy --azimuth 20 --output out.npy")
    w = tb.pretrained(METHOD, array=tb.ULA(8)).double()(x, response(LINE, 20))
    ratio = np.load("out.npy") / (x @ w.detach().numpy().conj())
    assert_allclose(ratio, ratio[0], rtol=1e-4)  # The same but for one gain.
    assert np.load("out.npy").std() == pytest.approx(500, rel=0.15)
    assert sinr(np.load("out.npy"), signal) > 16
    assert result.err == ""


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_levels_whose_power_a_double_cannot_hold(scale, extract, capture):
    assert_allclose(extract(scale * capture[0])[0] / scale, extract(capture[0])[0])


@pytest.mark.parametrize("errors", [0, 0.1])
@pytest.mark.parametrize("interferers", [-10, 0, 20])
def test_the_wanted_power_is_found_beside_interferers(interferers, errors):
    x, _ = receive({20: 3, -35: interferers, 50: interferers}, errors=errors)
    power = wanted_power(torch.from_numpy(x), torch.from_numpy(response(LINE, 20)))
    assert 10 * power.log10() == pytest.approx(3, abs=1.5)


def test_the_report(apply, capture):
    x, _ = capture
    scipy.io.savemat("a.mat", {"rx": x.T})
    out = apply("a.mat --azimuth 20 --method ccm-avf -o out.npy").out
    assert "variable 'rx', complex128 (8, 800) as (sensors, snapshots)" in out
    assert "8 sensors, 800 snapshots" in out
    powers = [abs(y) ** 2 for y in (np.load("out.npy"), x @ response(LINE, 20).conj())]
    printed = re.search(r"dispersion +(\S+), against (\S+)", out).groups()
    assert_allclose([float(each) for each in printed], [p.var() / p.mean() ** 2 for p in powers], atol=1e-3)


def test_the_weights_give_the_output(extract, capture):
    y, _ = extract(capture[0], "--weights w.npy")
    (w,) = np.load("w.npy")
    assert_allclose(capture[0] @ w.conj(), y)
    assert np.vdot(w, response(LINE, 20)) == pytest.approx(1)


def test_conjugated_data(extract, capture):
    assert_allclose(extract(capture[0].conj(), "--conjugate")[0], extract(capture[0])[0])


def test_a_negative_azimuth(extract):
    x, signal = receive({-25: 0, 25: 6})
    assert sinr(extract(x, "--azimuth -25")[0], signal) > 17


ANGLES = 2 * np.pi * np.arange(8) / 8
CIRCLE = np.stack([np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES], 1) * 0.25 / np.sin(np.pi / 8)
PANEL = np.array([[0, column / 2, row / 2] for row in range(2) for column in range(4)])
SCATTERED = np.random.default_rng(0).uniform(-0.8, 0.8, (8, 3))


@pytest.mark.parametrize(
    ("flags", "positions"),
    [
        ("--spacing 0.3", 0.6 * LINE),
        ("--spacing-metres 0.09 --frequency 999308193.3", 0.6 * LINE),
        ("--spacing-meters 0.1 --frequency 1029 --speed 343", 0.6 * LINE),
        ("--geometry uca", CIRCLE),
        ("--geometry URA:2x4", PANEL),
        ("--positions wavelengths.csv", SCATTERED),
        ("--positions-metres metres.csv --frequency 599584916", SCATTERED),
        ("--positions named.csv --frequency 599584916", SCATTERED),
    ],
)
def test_geometries_steer_as_the_formula_says(flags, positions, extract):
    np.savetxt("wavelengths.csv", SCATTERED, delimiter=",")
    np.savetxt("metres.csv", SCATTERED / 2, delimiter=";")
    np.savetxt("named.csv", SCATTERED * 50, delimiter=",", header="x (cm),y (cm),z (cm)")
    x, _ = receive({(20, 30): 0}, positions, 200)
    y, result = extract(x, "--elevation 30 --method delay-and-sum", flags)
    assert_allclose(y, x @ response(positions, 20, 30).conj() / 8, atol=1e-6)
    assert result.err == ""


def test_a_null_is_placed_where_asked(extract, capture):
    extract(capture[0], "--method lcmv --null -10 --null 70 --weights w.mat")
    (w,) = scipy.io.loadmat("w.mat")["w"]
    assert_allclose([np.vdot(w, response(LINE, at)) for at in (20, -10, 70)], [1, 0, 0], atol=1e-6)


def test_a_model_file_gets_the_level_that_it_aims_for(apply, extract, capture):
    tb.save(tb.CCMAVF(modulus=400.0, learnable=True), "model.pt")
    apply("a.npy --azimuth 20 --model model.pt -o model.npy")
    assert_allclose(np.load("model.npy"), extract(capture[0])[0], atol=1e-4)


class Tapered(torch.nn.Module):
    def __init__(self, gain=1.0):
        super().__init__()
        self.gain = gain
        self.taper = torch.nn.Parameter(torch.eye(8) / 8)

    def forward(self, x, a):
        return self.gain * torch.complex(a.real @ self.taper, a.imag @ self.taper)


def test_a_model_of_the_users_own_needs_trust_and_is_checked(apply, capture):
    tb.save(Tapered(), "own.pt")
    tb.save(Tapered(float("nan")), "broken.pt")
    flags = f"a.npy --azimuth 20 -o out.npy --trust {__name__}.Tapered"
    assert "--trust" in apply("a.npy --azimuth 20 --model own.pt", status=1).err
    assert "NaN" in apply(flags, "--model broken.pt", status=1).err
    assert not Path("out.npy").exists()
    apply(flags, "--model own.pt")
    assert_allclose(np.load("out.npy"), capture[0] @ response(LINE, 20).conj() / 8)


def test_every_input_format_gives_the_same_signal(apply, extract, capture):
    x = (100 * capture[0]).round()
    iq = np.stack([x.real, x.imag], -1)
    scipy.io.savemat("a.MAT", {"X": x.T, "fs": 1.0})
    iq.astype(">i2").tofile("a.bin")
    np.savetxt("a.csv", x, delimiter=",")
    for k in range(8):
        iq[:, k].astype("<f4").tofile(f"ch{k}.cf32")
    expected, _ = extract(x)
    channels = " ".join(f"ch{k}.cf32" for k in range(8))
    for source in ("a.MAT", "a.bin --datatype ci16_be --channels 8", "a.csv", channels):
        apply(source, "--azimuth 20 --method ccm-avf -o out.npy")
        assert_allclose(np.load("out.npy"), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["été 1.sigmf", "été 1.sigmf-meta"])
def test_sigmf_keeps_rate_and_frequency(name, apply, extract, capture):
    x = capture[0].astype("<c8")
    x.tofile("a.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:num_channels": 8, "core:sample_rate": 2.4e6}
    source = sigmf.SigMFFile(data_file="a.sigmf-data", global_info=fields)
    source.add_capture(0, {"core:frequency": 1.24e9})
    source.tofile("a.sigmf-meta")
    apply("a.sigmf-meta --azimuth 20 --method ccm-avf -o", Path(name))
    written = sigmf.fromfile(name)
    written.validate()
    assert_allclose(written.read_samples(), extract(x)[0])
    assert (written.sample_rate, written.get_captures()[0]["core:frequency"]) == (2.4e6, 1.24e9)


@pytest.mark.parametrize(("flags", "panels"), [("", 3), ("--azimuth 20 --method ccm-avf", 9)])
def test_the_figure_shows_a_files_name_as_text(flags, panels, apply, capture):
    name = Path("a.npy").rename("$\\oops$ <b>.npy")
    apply(name, flags, "--figure out.svg")
    svg = Path("out.svg").read_text(encoding="utf-8")
    assert "$\\oops$ &lt;b&gt;.npy" in svg
    assert svg.count('id="axes_') == panels
    assert all(spectrum in svg for spectrum in ("Bartlett", "Capon", "MUSIC", "against time"))


def test_help_does_not_wait_for_torch():
    command = [sys.executable, "-X", "importtime", "-c", "from torchbeam.train.cli import main; main()"]
    result = subprocess.run([*command, "apply", "--help"], capture_output=True, text=True, check=True)
    assert "--azimuth" in result.stdout
    assert not re.search(r"\| +torch$", result.stderr, re.MULTILINE)


def test_the_example_comes_out_clean_and_replaces_nothing(apply):
    assert sorted(listed(apply("--example capture.mat").out)) == pytest.approx([-35, 20, 50], abs=1)
    result = apply("capture.mat --azimuth 20 --output out.npy")
    assert sinr(np.load("out.npy"), example.SCENE.draw(1, example.SNAPSHOTS).signal[0].numpy()) > 17
    assert result.err == ""
    Path("capture.mat").write_text("mine")
    assert "would overwrite" in apply("--example capture.mat", status=1).err
    assert Path("capture.mat").read_text() == "mine"


def test_all_writes_each_source_to_a_file_of_its_own(apply):
    (first, weak), (second, strong) = receive({20: 0}), receive({-35: 6}, seed=1)
    np.save("a.npy", first + second)
    apply("a.npy --all -o out.npy --weights w.npy")
    assert sorted(map(str, Path().iterdir())) == ["a.npy", "out-1.npy", "out-2.npy", "w-1.npy", "w-2.npy"]
    assert sinr(np.load("out-1.npy"), strong) > 20
    assert sinr(np.load("out-2.npy"), weak) > 14
    assert "is an input" in apply(Path("a.npy").rename("b-2.npy"), "--all -o b.npy", status=1).err
    assert not Path("b-1.npy").exists()


@pytest.mark.parametrize(("flag", "whereabouts"), [("", "moving from"), ("--hold-azimuth", "at 10.0°")])
def test_the_report_follows_the_source_unless_held(flag, whereabouts, apply):
    _, signal = receive(snapshots=16_000)
    path = np.exp(1j * np.pi * np.sin(np.radians(np.linspace(10, 18, 16_000)))[:, None] * np.arange(8))
    np.save("a.npy", receive({-35: 10}, snapshots=16_000, seed=1)[0] + signal[:, None] * path)
    result = apply("a.npy --azimuth 10 --block 1024", flag)
    assert whereabouts in next(line for line in result.out.splitlines() if line.startswith("source"))
