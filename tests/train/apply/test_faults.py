"""Faulty channels get a warning; bad input gets one line, a non-zero status and no damage."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.train.apply.signals import listed, receive, sinr


@pytest.mark.parametrize("method", ["ccm-avf", "smi"])
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        (lambda x: 0, "dead channel 5"),
        (lambda x: 3 + 1j, "dead channel 5"),
        (lambda x: 1e-3 * x[::-1, 0], "dead channel 5"),
        (lambda x: x[:, 2], "duplicated channel 5 (a copy of channel 2)"),
    ],
)
def test_a_faulty_channel_is_named_and_left_out(fault, warning, method, extract, capture):
    x, _ = capture
    np.savetxt("others.txt", np.delete(np.arange(8) / 2, 5))
    expected, _ = extract(np.delete(x, 5, 1), "--positions others.txt --method", method)
    x[:, 5] = fault(x)
    y, result = extract(x, "--weights w.npy --method", method)
    assert warning in result.err
    assert_allclose(y, expected, atol=1e-6)
    assert_allclose(x @ np.load("w.npy")[0].conj(), y, atol=1e-9)


def test_a_clipped_channel_is_named(extract, capture):
    x, signal = capture
    x[:, 6] = x[:, 6].real.clip(-3.5, 3.5) + 1j * x[:, 6].imag.clip(-3.5, 3.5)
    y, result = extract(x)
    assert "clipped channel 6 " in result.err
    assert sinr(y, signal) > 15


def test_coarse_samples_are_not_taken_for_clipped(extract):
    assert extract(receive(snapshots=4000, noise=1)[0].round())[1].err == ""


def test_a_spacing_in_the_wrong_unit_is_questioned(extract, capture):
    assert "--frequency is in hertz" in extract(capture[0], "--spacing-metres 0.16 --frequency 915")[1].err


def refusal(apply, *arguments):
    """The last line of a run that fails, having checked that it touched no file."""
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    err = apply(*arguments, status=1).err
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before
    *warnings, error = err.splitlines()
    assert error.startswith("error: ")
    assert all(line.startswith("warning: ") for line in warnings)
    return error


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.real, "real-valued"),
        (lambda x: x.real + 0j, "real-valued"),
        (lambda x: x[:, 0], "single channel"),
        (lambda x: x * np.nan, "NaN"),
        (lambda x: 0 * x, "every channel is constant"),
        (lambda x: x[:, :3] * [1, 0, 0], "only 1 of 3 channels"),
        (lambda x: x.T @ x.conj(), "--sensor-axis"),
    ],
)
def test_unusable_samples(change, cause, apply, capture):
    np.save("a.npy", change(capture[0]))
    assert cause in refusal(apply, "a.npy --azimuth 20 -o out.npy")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--method ccm-afv", "did you mean 'ccm-avf'"),
        ("--method mvdr", "is called 'smi'"),
        ("--model a.npy", "not a torchbeam model file"),
        ("--model none.pt", "none.pt: No such file"),
        ("--trust some.Class", "only with --model"),
        ("--null 30", "only with --method lcmv"),
        ("--method lcmv --null 20", "no response in the look direction"),
        ("--geometry ura:3x3", "9 sensors, but the recording has 8"),
        ("--geometry square", "--geometry must be"),
        ("--spacing-metres 0.1", "--frequency"),
        ("--positions none.csv", "none.csv: No such file"),
        ("--elevation 91", "--elevation"),
        ("--block 0", "--block"),
        ("--device abacus", "--device abacus"),
        ("--device meta", "--device meta"),
        ("-o out.mp3", "must end in one of .npy"),
        ("--method smi -o out.sigmf --frequency 3e14", "at most 1e+12 Hz"),
        ("-o nowhere/out.npy", "does not exist"),
        ("-o out.npy --weights out.npy", "which is --output"),
        ("-o out.npy --figure out.npy", "which is --output"),
    ],
)
def test_bad_flags(flags, cause, apply, capture):
    assert cause in refusal(apply, "a.npy --azimuth 20 -o out.npy", flags)


@pytest.mark.parametrize("flags", ["--azimuth nan", "--spacing 0", "--spacing 0.4 --positions p.csv"])
def test_flags_that_do_not_parse(flags, apply):
    assert flags.split()[0] in apply("a.npy", flags, status=2).err.splitlines()[-1]


@pytest.mark.parametrize("flag", ["--output", "--weights"])
@pytest.mark.parametrize("name", ["a.npy", "folder/../a.npy", "soft.npy", "hard.npy"])
def test_the_input_is_never_overwritten(name, flag, apply, capture):
    Path("folder").mkdir()
    Path("soft.npy").symlink_to("a.npy")
    os.link("a.npy", "hard.npy")
    assert "is an input" in refusal(apply, "a.npy --azimuth 20", flag, name)


def test_nor_is_the_other_half_of_a_pair(apply, capture):
    capture[0].astype("<c8").tofile("a.sigmf-data")
    fields = '{"core:datatype": "cf32_le", "core:num_channels": 8, "core:dataset": "a.sigmf-data"}'
    Path("b.sigmf-meta").write_text(f'{{"global": {fields}, "captures": [], "annotations": []}}')
    assert "is an input" in refusal(apply, "b.sigmf-meta --azimuth 20 -o a.sigmf-meta")


def test_a_files_name_cannot_steer_the_terminal(apply):
    assert "a\\x1b[2J\\n.npy: No such file" in refusal(apply, Path("a\x1b[2J\n.npy"))


def test_nan_far_into_a_recording_leaves_the_old_output(apply):
    x, _ = receive(snapshots=40_000)
    x[39_900, 5] = np.nan
    np.save("a.npy", x)
    Path("out.npy").write_text("old")
    assert "snapshot 39900 of channel 5" in refusal(apply, "a.npy --azimuth 20 -o out.npy")


def test_a_channel_that_dies_partway_adds_no_source(extract):
    x, signal = receive(snapshots=4096)
    x[2048:, 3] = 0
    y, result = extract(x, "--block 400")
    assert sorted(listed(result.out)) == pytest.approx([-35, 20, 50], abs=0.3)
    assert "dead for part of the recording" in result.err
    assert sinr(y[2500:], signal[2500:]) > 17
