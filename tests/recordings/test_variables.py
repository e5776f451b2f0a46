"""Choosing among a file's variables, their axes, and the value that means zero."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import torch
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.recordings.formats.test_array_files import CONTAINERS, SAVERS

TABLE = tb.ULA(4).steering(torch.linspace(-90, 90, 37)).numpy().T


def cell(*entries):
    result = np.empty(len(entries), object)
    result[:] = entries
    return result


@pytest.mark.parametrize("names", [("I", "Q"), ("rx_re", "rx_im"), ("dataI", "dataQ"), ("real", "imag")])
@pytest.mark.parametrize("name", CONTAINERS)
def test_real_variables_named_as_i_and_q_are_joined(name, names, x):
    CONTAINERS[name](name, **dict(zip(names, (x.real, x.imag), strict=True)), fs=8e3)
    recording = tb.read_recording(name)
    assert_array_equal(recording.read(5, 50), x[5:50])
    assert recording.sample_rate == 8e3


@pytest.mark.parametrize("table", [TABLE, np.tile(TABLE, 5)], ids=["shorter", "longer"])
@pytest.mark.parametrize(
    ("stored", "options"),
    [
        (lambda x: {"I": x.real, "Q": x.imag}, {"variable": "I+jQ"}),
        (lambda x: {"c": cell(*x.T)}, {"variable": "c"}),
        (lambda x: {f"ch{k}": x[:, k] for k in range(4)}, {"variable": "ch#"}),
        (lambda x: {"X": x.reshape(3, 20, 4)}, {"variable": "X", "time_axis": 1, "sensor_axis": 2}),
    ],
)
def test_a_steering_table_is_not_taken_for_the_samples(stored, options, table, x):
    scipy.io.savemat("a.mat", {"A": table, **stored(x)})
    with pytest.raises(ValueError, match=r"several variables could be the samples.*--variable") as error:
        tb.read_recording("a.mat")
    assert repr(options["variable"]) in str(error.value)
    assert_array_equal(tb.read_recording("a.mat", **options).read(), x)


def test_a_longer_variable_that_cannot_be_read_is_named(x):
    scipy.io.savemat("a.mat", {"A": TABLE, "adc": x.real})
    with pytest.warns(UserWarning, match=r"'A' \(4, 37\) is taken for the samples, and not 'adc' \(60, 4\)"):
        tb.read_recording("a.mat")


def test_the_symbols_beside_the_samples_do_not_displace_them(x):
    np.savez("a.npz", X=x, s1=x[:, 0], s2=x[:, 1])
    with pytest.warns(UserWarning, match="and not 's#'"):
        assert_array_equal(tb.read_recording("a.npz").read(), x)


@pytest.mark.filterwarnings("ignore:.*taken as 11 sensors")
def test_numbered_vectors_count_as_numbers_do():
    x = np.arange(20 * 11).reshape(20, 11) * (1 - 1j)
    np.savez(
        "a.npz", **{f"{p}{k}": v[:, k] for k in range(11) for p, v in {"I": x.real, "Q": x.imag}.items()}
    )
    with pytest.warns(UserWarning, match="taken as channels"):
        assert_array_equal(tb.read_recording("a.npz").read(), x)


def test_a_cell_of_a_v73_file(x):
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        entries = [file.create_dataset(f"#refs#/{k}", data=x[None, :, k]) for k in range(4)]
        for entry in entries:
            entry.attrs["MATLAB_class"] = np.bytes_("double")
        references = file.create_dataset("c", data=[[entry.ref] for entry in entries], dtype=h5py.ref_dtype)
        references.attrs["MATLAB_class"] = np.bytes_("cell")
    assert_array_equal(tb.read_recording("a.mat").read(), x)


def test_a_cell_of_captures_needs_a_choice(x):
    scipy.io.savemat("a.mat", {"c": cell(x, 2 * x)})
    with pytest.raises(ValueError, match=r"'c\{1\}' \(60, 4\), 'c\{2\}'"):
        tb.read_recording("a.mat")
    assert_array_equal(tb.read_recording("a.mat", variable="c{2}").read(), 2 * x)


@pytest.mark.parametrize("where", ["dataset", "attribute of the group", "attribute of x"])
def test_each_run_has_its_own_carrier(where, x):
    with h5py.File("a.h5", "w") as file:
        file.update({f"run{k}/x": x for k in (1, 2, 3)} | {"settings/fs": 1e6, "run3/fs": 2e6})
        for run, carrier in ("run2", 2e9), ("run3", 3e9):
            owners = {"dataset": file[run], "attribute of the group": file[run].attrs}
            owners.get(where, file[run]["x"].attrs)["fc"] = carrier
    runs = [tb.read_recording("a.h5", variable=f"run{k}/x") for k in (1, 2, 3)]
    assert [run.frequency for run in runs] == [None, 2e9, 3e9]
    assert [run.sample_rate for run in runs] == [1e6, 1e6, 2e6]


def test_carriers_that_disagree_are_named(x):
    np.savez("a.npz", X=x, fc=1e9, frequency=5e3)
    with pytest.warns(UserWarning, match=r"'fc' is 1e\+09 and 'frequency' is 5000"):
        assert tb.read_recording("a.npz").frequency is None


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 1, 0)])
@pytest.mark.parametrize("name", ["Été 3.NPY", "v5.mat", "v73.mat"])
def test_frames_follow_one_another(name, order, x):
    SAVERS[name](name, X=x.reshape(6, 10, 4).transpose(order))
    with pytest.raises(ValueError, match=r"frames or packets.*--sensor-axis.*--time-axis"):
        tb.read_recording(name, sensor_axis=order.index(2))
    recording = tb.read_recording(name, time_axis=order.index(1), sensor_axis=order.index(2))
    for start, stop in (0, 60), (12, 17), (10, 20), (15, 25), (9, 41), (20, 20):
        assert_array_equal(recording.read(start, stop), x[start:stop])


def test_frames_with_an_axis_for_i_and_q(x, iq):
    np.save("a.npy", iq.reshape(3, 20, 4, 2).astype(np.int16))
    assert_array_equal(tb.read_recording("a.npy", time_axis=1, sensor_axis=2).read(7), x[7:])


def test_the_time_axis_settles_a_matrix(x):
    np.save("a.npy", x[:3])
    with pytest.warns(UserWarning, match="taken as 3 sensors and 4 snapshots"):
        tb.read_recording("a.npy")
    assert_array_equal(tb.read_recording("a.npy", time_axis=0).read(), x[:3])
    with pytest.raises(ValueError, match="each axis has one role"):
        tb.read_recording("a.npy", time_axis=0, sensor_axis=0)


@pytest.mark.parametrize(("shape", "axis"), [((1, 86), 1), ((86, 1), 0), ((86,), 0)])
def test_one_snapshot(shape, axis, x):
    snapshot = x.ravel()[:86]
    np.save("a.npy", snapshot.reshape(shape))
    with pytest.raises(ValueError, match=f"single channel.*one snapshot, pass --sensor-axis {axis}"):
        tb.read_recording("a.npy")
    assert_array_equal(tb.read_recording("a.npy", sensor_axis=axis).read(), snapshot[None])


@pytest.mark.parametrize("sensors", [2, 4])
def test_real_samples_are_read_only_on_request(sensors, x):
    np.save("a.npy", x.real[:, :sensors].astype(np.int16))
    with pytest.raises(ValueError, match="real-valued"):
        tb.read_recording("a.npy")
    recording = tb.read_recording("a.npy", real=True)
    assert recording.real
    assert_array_equal(recording.read().numpy(), x.real[:, :sensors].astype(np.float32), strict=True)


def test_complex_samples_stay_complex(x, iq):
    np.save("a.npy", iq)
    assert_array_equal(tb.read_recording("a.npy", real=True).read(), x)


def test_complex_uint8_in_a_mat_file_needs_its_offset(x):
    scipy.io.savemat("a.mat", {"X": x + 128 + 128j})
    content = bytearray(Path("a.mat").read_bytes())
    assert content[144] == 6  # The class is double; SciPy cannot write a complex uint8, which is class 9.
    content[144] = 9
    Path("b.mat").write_bytes(content)
    with pytest.raises(ValueError, match=r"unsigned.*--offset 127\.5"):
        tb.read_recording("b.mat")
    with pytest.warns(UserWarning, match=r"whole numbers from 0 up.*--offset"):
        tb.read_recording("a.mat")
    for name in "a.mat", "b.mat":
        assert_array_equal(tb.read_recording(name, offset=128).read(), x)


@pytest.mark.parametrize("scale", [1, 150])
def test_signed_samples_stored_as_unsigned(scale, x, iq):
    wrapped = (scale * iq).astype("<i2").view("<u2")
    np.save("a.npy", wrapped)
    wrapped.tofile("a.cu16")
    for name in "a.npy", "a.cu16":
        with pytest.raises(ValueError, match=r"gather at both ends.*--datatype ci16"):
            tb.read_recording(name, channels=4)
        with pytest.warns(UserWarning, match="gather at both ends"):
            tb.read_recording(name, channels=4, offset=32768)
        assert_array_equal(tb.read_recording(name, channels=4, datatype="ci16").read(), scale * x)


@pytest.mark.parametrize("level", [3, 40, 130, 1000])
def test_unsigned_samples_are_not_taken_for_wrapped_however_they_clip(level):
    values = np.random.default_rng(0).normal(127.5, level, (2000, 4, 2)).round().clip(0, 255)
    values.astype("u1").tofile("a.cu8")
    assert_array_equal(tb.read_recording("a.cu8", channels=4).read().real, values[..., 0] - 127.5)


@pytest.mark.parametrize(("stored", "bits"), [("u2", 12), ("i2", 12), ("f8", 16), ("i4", 16)])
def test_a_wrap_is_undone_whatever_holds_it(stored, bits, x, iq):
    np.save("a.npy", (iq % 2**bits).astype(stored))
    with pytest.raises((ValueError, UserWarning), match=f"both ends of {bits} bits.*--datatype ci16"):
        tb.read_recording("a.npy")
    assert_array_equal(tb.read_recording("a.npy", datatype="ci16").read(), x)


def test_unsigned_samples_read_as_signed(x, iq):
    wrapped = (iq // 3 + 128).astype("u1").view("i1")
    np.save("a.npy", wrapped)
    wrapped.tofile("a.ci8")
    for name in "a.npy", "a.ci8":
        with pytest.warns(UserWarning, match="read as signed.*--datatype cu8"):
            tb.read_recording(name, channels=4)
        assert_array_equal(tb.read_recording(name, channels=4, datatype="cu8").read().real, x.real // 3 + 0.5)


@pytest.mark.parametrize(("i", "q"), [("Idata", "Qdata"), ("xr", "xi"), ("xre", "xim")])
def test_names_that_run_together_are_joined(i, q, x):
    scipy.io.savemat("a.mat", {i: x.real, q: x.imag, "A": x[:7]})
    assert_array_equal(tb.read_recording("a.mat").read(), x)


def test_a_long_table_does_not_displace_unreadable_samples_in_silence(iq):
    scipy.io.savemat("a.mat", {"data": iq.reshape(60, 8), "A": np.full((181, 4), 0.5j)})
    with pytest.warns(UserWarning, match="'A'.* is taken for the samples, and not 'data'"):
        tb.read_recording("a.mat")
