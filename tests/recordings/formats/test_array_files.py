"""NumPy, MATLAB and HDF5 files."""

import pickle
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import torch
from numpy.testing import assert_array_equal

import torchbeam as tb


def save_mat73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            stored = np.ascontiguousarray(np.atleast_2d(value).T)
            if stored.dtype.kind == "c":
                stored = stored.view([("real", stored.real.dtype), ("imag", stored.real.dtype)])
            file.create_dataset(name, data=stored).attrs["MATLAB_class"] = np.bytes_("double")


def save_hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_with(save):
    def run(path, **variables):
        with Path(path).open("wb") as file:
            save(file, variables)

    return run


CONTAINERS = {
    "a.npz": save_with(lambda file, variables: np.savez(file, **variables)),
    "Été 1.NPZ": save_with(lambda file, variables: np.savez_compressed(file, **variables)),
    "v5.mat": save_with(scipy.io.savemat),
    "Été 7.MAT": save_with(lambda file, variables: scipy.io.savemat(file, variables, do_compression=True)),
    "v73.mat": save_mat73,
    "Été 2.H5": save_hdf5,
}
SAVERS = CONTAINERS | {"Été 3.NPY": save_with(lambda file, variables: np.save(file, variables["X"]))}
FORMS = {
    "plain": lambda x, iq: x,
    "sensors first": lambda x, iq: np.ascontiguousarray(x.T),
    "Fortran order": lambda x, iq: np.asfortranarray(x),
    "big-endian": lambda x, iq: x.astype(">c8"),
    "I/Q axis": lambda x, iq: iq.astype(np.int16),
    "I/Q axis, sensors first": lambda x, iq: np.asfortranarray(iq.transpose(1, 0, 2), ">f4"),
    "batch of one": lambda x, iq: x[None],
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", SAVERS)
def test_every_form_gives_the_same_samples(name, form, x, iq):
    SAVERS[name](name, X=FORMS[form](x, iq))
    recording = tb.read_recording(name)
    assert (recording.snapshots, recording.sensors) == x.shape
    assert_array_equal(recording.read(), x)
    assert_array_equal(recording.read(7, 20), x[7:20])


@pytest.mark.parametrize("name", CONTAINERS)
def test_samples_are_found_among_other_variables(name, x):
    others = {
        "R": x.T @ x.conj(),
        "A": x[:3],
        "a": x[:, 0],
        "image": np.ones((50, 40)),
        "t": np.arange(60.0),
        "Fs": 2e6,
        "fc": 915e6,
    }
    CONTAINERS[name](name, **others, X=x)
    recording = tb.read_recording(name)
    assert_array_equal(recording.read(), x)
    assert (recording.sample_rate, recording.frequency) == (2e6, 915e6)
    assert "'X'" in recording.description
    assert "(60, 4) as (snapshots, sensors)" in recording.description


@pytest.mark.parametrize("name", CONTAINERS)
def test_two_candidates_need_a_variable(name, x):
    CONTAINERS[name](name, X=x, Y=2 * x[:50])
    with pytest.raises(ValueError, match=r"'X' \(60, 4\), 'Y' \(50, 4\).*--variable"):
        tb.read_recording(name)
    with pytest.raises(ValueError, match=r"no numeric variable 'Z'.*'X'"):
        tb.read_recording(name, variable="Z")
    assert_array_equal(tb.read_recording(name, variable="Y").read(), 2 * x[:50])


def test_mat_v4(x):
    scipy.io.savemat("a.mat", {"X": x.T, "d": 0.9, "note": "text"}, format="4")
    assert_array_equal(tb.read_recording("a.mat").read(), x)


def test_field_of_a_struct(x):
    scipy.io.savemat(
        "a.mat", {"rx": {"iq": x, "fs": 8e3, "site": "roof"}, "cells": np.array([1, "a"], object)}
    )
    recording = tb.read_recording("a.mat")
    assert_array_equal(recording.read(), x)
    assert recording.sample_rate == 8e3
    assert "'rx.iq'" in recording.description


def test_hdf5_group_with_compound_integers_and_attributes(x, iq):
    with h5py.File("a.hdf5", "w") as file:
        data = iq.astype("<i2").view([("I", "<i2"), ("Q", "<i2")])[..., 0]
        file.create_dataset("run/iq", data=data, compression="gzip").attrs.update(
            sample_rate=1e6, site="roof"
        )
    recording = tb.read_recording("a.hdf5", variable="/run/iq")
    assert_array_equal(recording.read(), x)
    assert recording.sample_rate == 1e6


@pytest.mark.parametrize(("stored", "dtype"), [("c8", torch.complex64), ("c16", torch.complex128)])
def test_precision_follows_the_file(stored, dtype, x):
    np.save("a.npy", x.astype(stored))
    assert tb.read_recording("a.npy").read().dtype == dtype


def test_ranges_count_as_slices_do_and_are_copies(x):
    np.savez("a.npz", x)
    recording = tb.read_recording(Path("a.npz"))
    recording.read().zero_()
    for start, stop in [(0, None), (-5, None), (50, 999), (9, 9), (20, 10)]:
        assert_array_equal(recording.read(start, stop), x[start:stop])


@pytest.mark.parametrize("name", SAVERS)
def test_a_recording_can_be_sent_to_a_worker_process(name, x):
    SAVERS[name](name, X=x)
    assert_array_equal(pickle.loads(pickle.dumps(tb.read_recording(name))).read(), x)


def test_a_square_matrix_needs_its_axis(x):
    np.save("a.npy", x[:4])
    with pytest.raises(ValueError, match=r"covariance.*--sensor-axis 0 or 1"):
        tb.read_recording("a.npy")
    with pytest.raises(ValueError, match="--sensor-axis 0 or 1"):
        tb.read_recording("a.npy", sensor_axis=2)
    assert_array_equal(tb.read_recording("a.npy", sensor_axis=0).read(), x[:4].T)
    assert_array_equal(tb.read_recording("a.npy", sensor_axis=1).read(), x[:4])


def test_unsigned_integers_need_their_offset(x, iq):
    np.save("a.npy", (iq + 2048).astype(np.uint16))
    with pytest.raises(ValueError, match=r"unsigned.*--offset"):
        tb.read_recording("a.npy")
    assert_array_equal(tb.read_recording("a.npy", offset=2048).read(), x)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x: x.real, "real-valued"),
        (lambda x: x.real[:, :2], "single channel of I and Q, or two real-valued"),
        (lambda x: x[:, 0], "single channel"),
        (lambda x: x[:, :1], "single channel"),
        (lambda x: x[:0], "no samples"),
        (lambda x: np.stack([x, x, x]), "not a matrix"),
        (lambda x: x.astype(str), "no array of numbers"),
    ],
)
def test_what_is_not_array_data_is_refused(change, cause, x):
    np.save("a.npy", change(x))
    with pytest.raises(ValueError, match=f"^a.npy: .*{cause}"):
        tb.read_recording("a.npy")


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_the_first_bad_sample_is_named(bad, x):
    x[41, 2] = bad
    np.save("a.npy", x)
    with pytest.raises(ValueError, match="snapshot 41 of channel 2"):
        tb.read_recording("a.npy").read(30)


@pytest.mark.parametrize("name", SAVERS)
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.98])
def test_a_truncated_file_is_refused_in_one_line(name, kept, x):
    SAVERS[name](name, X=x)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(ValueError, match=r"^[^\n]*truncated[^\n]*$"):
        tb.read_recording(name)


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled(x):
    trap = np.array([Trap()])
    np.save("a.npy", trap)
    np.savez("a.npz", notes=trap, X=x)
    with pytest.raises(ValueError, match="pickled"):
        tb.read_recording("a.npy")
    with pytest.raises(ValueError, match="no numeric variable"):
        tb.read_recording("a.npz", variable="notes")
    assert_array_equal(tb.read_recording("a.npz").read(), x)
    assert not Path("unpickled").exists()


def test_what_a_header_claims_is_not_allocated(x):
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**12, 8)}
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy")
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", header["shape"], "c8", chunks=(64, 8))
    scipy.io.savemat("a.mat", {"X": x})
    dimensions = np.array([60, 4], "<i4").tobytes(), np.array([2**31 - 1, 8], "<i4").tobytes()
    Path("a.mat").write_bytes(Path("a.mat").read_bytes().replace(*dimensions, 1))
    causes = {
        "a.npy": "truncated",
        "a.npz": "limit of 4 GiB",
        "a.mat": "limit of 4 GiB",
        "a.h5": "never written",
    }
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            tb.read_recording(name)


def test_a_huge_file_is_read_in_ranges_but_not_whole(x):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("X", (10**10, 4), "c8", chunks=(64, 4))[-60:] = x
    recording = tb.read_recording("a.h5")
    assert_array_equal(recording.read(-60), x)
    with pytest.raises(ValueError, match="limit of 4 GiB"):
        recording.read()


def test_too_many_sensors():
    np.save("a.npy", np.ones((1025, 3), np.complex64))
    with pytest.raises(ValueError, match="1,025 sensors, beyond the limit of 1,024"):
        tb.read_recording("a.npy", sensor_axis=0)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"datatype": "ci16"}, "does not apply"),
        ({"iq": "pairs"}, "does not apply"),
        ({"channels": 5}, "expected 5 channels, found 4"),
        ({"variable": "X"}, "one unnamed array"),
        ({"offset": np.nan}, "offset must be a finite number"),
    ],
)
def test_an_option_that_does_not_fit_is_not_ignored(options, cause, x):
    np.save("a.npy", x)
    with pytest.raises(ValueError, match=cause):
        tb.read_recording("a.npy", **options)


def test_missing_and_empty_files():
    with pytest.raises(FileNotFoundError):
        tb.read_recording("a.mat")
    Path("a.mat").touch()
    with pytest.raises(ValueError, match="empty"):
        tb.read_recording("a.mat")


@pytest.mark.parametrize(
    "attributes",
    [
        {"sample_freq": 2.4e6, "carrier_freq": 915e6},
        {"SamplingRate": [2_400_000], "CenterFrequency": "915e6"},
        {"fs_MHz": 2.4, "fc (kHz)": 915e3},
    ],
)
def test_the_rate_and_the_carrier_as_attributes_of_the_dataset(attributes, x):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("time_data", data=x).attrs.update(attributes | {"note": "fast"})
    recording = tb.read_recording("a.h5")
    assert (recording.sample_rate, recording.frequency) == (2.4e6, 915e6)


def test_a_large_npz_file_is_read_in_blocks(monkeypatch, x):
    monkeypatch.setattr("torchbeam.recordings.formats.numpy_files.MAX_CHECKED_BYTES", 1000)
    np.savez("a.npz", fs=8e3, x=np.asfortranarray(x))
    monkeypatch.setattr("torchbeam.recordings.contents.MAX_WHOLE_BYTES", 1000)
    assert_array_equal(tb.read_recording("a.npz").read(5, 9), x[5:9])
