"""Raw IQ and SigMF, as one file or as one for each channel."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from torchbeam.recordings.formats import raw

TYPES = {"ci8": "i1", "cu8": "u1"} | {
    f"c{kind}{8 * size}_{order}": f"{sign}{kind}{size}"
    for kind, size in [("f", 4), ("f", 8), ("i", 2), ("i", 4), ("u", 2), ("u", 4)]
    for order, sign in [("le", "<"), ("be", ">")]
}


def save_sigmf(name, iq, datatype="ci16_le", **fields):
    """Write a pair with the sigmf package, and return its handle."""
    iq.astype(TYPES.get(datatype, "<i2")).tofile(f"{name}.sigmf-data")
    info = {"core:datatype": datatype, "core:num_channels": iq.shape[1], "core:sample_rate": 2e6} | fields
    handle = sigmf.SigMFFile(data_file=f"{name}.sigmf-data", global_info=info)
    handle.add_capture(0, {"core:frequency": 915e6})
    handle.tofile(f"{name}.sigmf-meta")
    return handle


def edit_metadata(change):
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    del metadata["global"]["core:sha512"]
    change(metadata)
    Path("a.sigmf-meta").write_text(json.dumps(metadata))


def shorten(path, size):
    Path(path).write_bytes(Path(path).read_bytes()[:-size])


@pytest.mark.parametrize("datatype", TYPES)
def test_every_complex_type_as_raw_and_as_sigmf(datatype, x, iq):
    if "u" in datatype:  # Mid-range lies half a step below 2^(bits - 1).
        iq, x = iq + 2 ** (8 * np.dtype(TYPES[datatype]).itemsize - 1), x + 0.5 + 0.5j
    save_sigmf("a", iq, datatype)
    Path("a.bin").write_bytes(Path("a.sigmf-data").read_bytes())
    assert_array_equal(tb.read_recording("a.sigmf-meta").read(), x)
    assert_array_equal(tb.read_recording("a.bin", datatype=datatype, channels=4).read(), x)
    assert_array_equal(raw.decode(Path("a.bin").read_bytes(), datatype, 4), x)


def test_twelve_unsigned_bits_in_sixteen_need_their_offset(x, iq):
    (iq + 2048).astype("<u2").tofile("a.cu16")
    with pytest.raises(ValueError, match=r"centre on about 20\d\d.*--offset"):
        tb.read_recording("a.cu16", channels=4)
    assert_array_equal(tb.read_recording("a.cu16", channels=4, offset=2048).read(), x)


@pytest.mark.parametrize("suffix", ["-meta", "-data", "", ".gz", ".xz", ".zip"])
def test_sigmf_pairs_and_archives(suffix, x, iq):
    handle = save_sigmf("été 1.5", iq)
    name = f"été 1.5.sigmf{suffix}"
    if not suffix.startswith("-"):
        handle.archive(name)
    recording = tb.read_recording(name)
    assert_allclose(recording.read(3, 30), 2**15 * handle.read_samples(3, 27))
    assert (recording.sample_rate, recording.frequency) == (2e6, 915e6)


def test_upper_case_extensions(x, iq):
    save_sigmf("a", iq).archive("a.sigmf")
    iq.astype("<f4").tofile("a.cf32")
    for path in list(Path().iterdir()):
        path.rename(path.name.upper())
    for name in ("A.SIGMF-META", "A.SIGMF-DATA", "A.SIGMF", "A.CF32", ["A.SIGMF-DATA", "A.SIGMF-META"]):
        assert_array_equal(tb.read_recording(name, channels=4).read(), x)


def test_a_dataset_with_a_header_and_a_trailer(x, iq):
    save_sigmf("a", iq)
    Path("a.dat").write_bytes(b"head!" + Path("a.sigmf-data").read_bytes() + b"end")
    edit_metadata(
        lambda m: (
            m["global"].update({"core:dataset": "a.dat", "core:trailing_bytes": 3}),
            m["captures"][0].update({"core:header_bytes": 5}),
        )
    )
    assert_array_equal(tb.read_recording("a.sigmf-meta").read(), x)


def test_a_retuned_recording_has_no_one_frequency(iq):
    save_sigmf("a", iq)
    edit_metadata(lambda m: m["captures"].append({"core:sample_start": 30, "core:frequency": 1e9}))
    with pytest.warns(UserWarning, match="2 frequencies"):
        assert tb.read_recording("a.sigmf-meta").frequency is None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda: shorten("a.sigmf-data", 3), "truncated"),
        (lambda: shorten("a.sigmf-data", 16), "truncated.*hash"),
        (lambda: shorten("a.sigmf-meta", 20), "truncated"),
        (lambda: Path("a.sigmf-data").unlink(), "a.sigmf-data, is missing"),
        (lambda: edit_metadata(lambda m: m["global"].update({"core:datatype": "ri16_le"})), "real-valued"),
        (
            lambda: edit_metadata(lambda m: m["global"].update({"core:datatype": "c12"})),
            "not a SigMF sample type",
        ),
        (lambda: edit_metadata(lambda m: m["global"].update({"core:num_channels": "4"})), "positive integer"),
        (lambda: edit_metadata(lambda m: m["global"].update({"core:sample_rate": "n/a"})), "finite number"),
        (lambda: edit_metadata(lambda m: m["global"].pop("core:num_channels")), "single channel"),
    ],
)
def test_a_faulty_pair_is_refused(damage, cause, iq):
    save_sigmf("a", iq)
    damage()
    with pytest.raises(ValueError, match=cause):
        tb.read_recording("a.sigmf-meta")


def test_a_faulty_archive_is_refused(iq):
    save_sigmf("a", iq).archive("cut.sigmf")
    save_sigmf("b", iq)
    Path("cut.sigmf").write_bytes(Path("cut.sigmf").read_bytes()[:3500])
    with tarfile.open("two.sigmf", "w") as archive:
        for path in sorted(Path().glob("?.sigmf-*")):
            archive.add(path)
    with pytest.raises(ValueError, match="truncated"):
        tb.read_recording("cut.sigmf")
    with pytest.raises(ValueError, match="holds 2 recordings"):
        tb.read_recording("two.sigmf")


def test_a_collection_has_one_recording_for_each_channel(x, iq):
    for k in range(4):
        save_sigmf(f"ch{k}", iq[:, k : k + 1])
    sigmf.SigMFCollection([f"ch{k}.sigmf-meta" for k in range(4)]).tofile("a.sigmf-collection")
    recording = tb.read_recording("a.sigmf-collection")
    assert_array_equal(recording.read(), x)
    assert Path("ch3.sigmf-data") in recording.files


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.ci16", {}, "--channels"),
        ("a.bin", {"channels": 4}, "--datatype"),
        ("a.bin", {"channels": 4, "datatype": "int12"}, "'int12' is no sample type"),
        ("a.ci16", {"channels": 7}, "truncated, or the channel count"),
        ("a.ci16", {"channels": 1}, "single channel"),
        ("a.ci16", {"channels": 4, "sensor_axis": 0}, "fixes the axes"),
    ],
)
def test_a_raw_file_must_be_described(name, options, cause, iq):
    iq.astype("<i2").tofile(name)
    with pytest.raises(ValueError, match=cause):
        tb.read_recording(name, **options)


SINGLE = {
    "cs16": lambda name, x, iq: iq.astype("<i2").tofile(name),
    "cfile": lambda name, x, iq: x.astype("<c8").tofile(name),
    "npy": lambda name, x, iq: np.save(name, x),
    "csv": lambda name, x, iq: np.savetxt(name, iq, delimiter=","),
}


@pytest.mark.parametrize("suffix", SINGLE)
def test_one_file_for_each_channel(suffix, x, iq):
    names = [f"ch{k}.{suffix}" for k in range(4)]
    for k, name in enumerate(names):
        SINGLE[suffix](name, x[:, k], iq[:, k])
    assert_array_equal(tb.read_recording(names).read(5, 50), x[5:50])
    SINGLE[suffix](names[2], x[:59, 2], iq[:59, 2])
    with pytest.warns(UserWarning, match=r"unequal length: 60 in ch0.*59 in ch2"):
        assert_array_equal(tb.read_recording(names).read(), x[:59])
    SINGLE[suffix](names[2], x[:30, 2], iq[:30, 2])
    with pytest.raises(ValueError, match="too little in common"):
        tb.read_recording(names)


def test_a_channel_that_ends_within_a_sample(x, iq):
    for k in range(2):
        iq[:, k].astype("<i2").tofile(f"{k}.ci16")
    shorten("1.ci16", 1)
    with pytest.warns(UserWarning, match="3 bytes into a sample"), pytest.warns(UserWarning, match="the 59"):
        assert_array_equal(tb.read_recording(["0.ci16", "1.ci16"]).read(), x[:59, :2])


def test_several_array_files_are_not_taken_for_channels(x):
    np.save("a.npy", x)
    np.save("b.npy", x)
    with pytest.raises(ValueError, match="each of several files must hold one"):
        tb.read_recording(["a.npy", "b.npy"])


def test_a_wildcard_that_puts_10_before_2_is_pointed_out(x):
    for k in range(11):
        np.save(f"ch{k}.npy", x[:, 0])
    with pytest.warns(UserWarning, match="10 before 2"):
        tb.read_recording(sorted(Path().glob("ch*.npy")))
