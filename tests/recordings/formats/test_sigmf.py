"""The less usual parts of SigMF, and its spatial extension."""

import hashlib
import json
import tarfile
import warnings
import zipfile
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
import sigmf
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.recordings.formats.test_streams import edit_metadata, save_sigmf

POINTS = np.array([[0, 0.3, 0], [0, 0.1, 0], [0, -0.1, 0.05], [0.2, -0.3, 0]])


def geometry(points):
    return {"spatial:element_geometry": [{"point": point} for point in points.tolist()]}


def save_spatial(name, iq, first, *captures):
    declared = {"core:extensions": [{"name": "spatial", "version": "1.0.0", "optional": False}]}
    handle = save_sigmf(
        name, iq, "cf64_le", **declared, **{"spatial:num_elements": 4, "spatial:channel_index": first}
    )
    for capture in captures:
        handle.add_capture(0, capture)
    Path(f"{name}.sigmf-meta").write_text(handle.dumps())


def save_collection(names, **fields):
    streams = [[name, hashlib.sha512(Path(f"{name}.sigmf-meta").read_bytes()).hexdigest()] for name in names]
    Path("a.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams} | fields}))


@pytest.mark.parametrize("suffix", ["", ".gz", ".zip"])
@pytest.mark.parametrize("dataset", ["a.sigmf-data", "a.dat"])
def test_an_archive_with_a_header_and_a_trailer(dataset, suffix, x, iq):
    save_sigmf("a", iq)
    Path(dataset).write_bytes(b"h" * 32 + Path("a.sigmf-data").read_bytes() + b"t" * 16)
    named = {"core:dataset": dataset} if dataset == "a.dat" else {}
    edit_metadata(lambda m: m["global"].update({"core:trailing_bytes": 16} | named))
    metadata = json.loads(Path("a.sigmf-meta").read_text())
    metadata["captures"][0]["core:header_bytes"] = 32
    Path("a.sigmf-meta").write_text(json.dumps(metadata))
    path = f"a.sigmf{suffix}"
    with zipfile.ZipFile(path, "w") if suffix == ".zip" else tarfile.open(path, f"w:{suffix[1:]}") as archive:
        for name in dataset, "a.sigmf-meta":
            (archive.write if suffix == ".zip" else archive.add)(name, f"a/{name}")
    assert_array_equal(tb.read_recording(path).read(), x)


def test_sample_indices_count_from_the_offset(x, iq):
    save_sigmf("a", iq)
    captures = [{"core:sample_start": 1000}, {"core:sample_start": 1030, "spatial:phase_offset": 90}]
    annotations = [{"core:sample_start": 1050, "core:sample_count": 10}]
    edit_metadata(
        lambda m: m.update(
            {"global": m["global"] | {"core:offset": 1000}}, captures=captures, annotations=annotations
        )
    )
    expected = np.concatenate([x[:30], -1j * x[30:]])
    for start, stop in (0, 60), (0, 20), (25, 35), (40, 50):
        assert_allclose(tb.read_recording("a.sigmf-meta").read(start, stop), expected[start:stop], atol=1e-4)


def test_real_samples(x):
    save_sigmf("a", x.real[:, :2], "ri16_le")
    assert_array_equal(tb.read_recording("a.sigmf-meta", real=True).read(), x.real[:, :2])


def test_the_geometry_of_one_dataset(iq):
    save_spatial("a", iq, 0, geometry(POINTS))
    assert_array_equal(tb.read_recording("a.sigmf-meta").positions, POINTS)
    save_sigmf("b", iq)
    assert tb.read_recording("b.sigmf-meta").positions is None


@pytest.mark.parametrize("where", ["collection", "each, whole", "each, its own"])
def test_a_collection_is_ordered_placed_and_turned(where, x):
    for k in range(4):
        turned = x[:, k : k + 1] * np.exp(1j * np.radians(40 * k))
        own = {"each, whole": geometry(POINTS), "each, its own": geometry(POINTS[k : k + 1])}.get(where, {})
        save_spatial(
            f"c{k}", np.stack([turned.real, turned.imag], -1), k, {"spatial:phase_offset": 40 * k} | own
        )
    save_collection(["c2", "c0", "c3", "c1"], **geometry(POINTS if where == "collection" else 2 * POINTS))
    recording = tb.read_recording("a.sigmf-collection")
    assert_allclose(recording.read(), x, atol=1e-12)
    assert_array_equal(recording.positions, POINTS)


def test_files_of_several_channels_and_a_part_of_the_array(x, iq):
    save_spatial("a", iq[:, 2:], 2, geometry(POINTS))
    save_spatial("b", iq[:, :1], 0, geometry(POINTS))
    recording = tb.read_recording(["a.sigmf-meta", "b.sigmf-meta"])
    assert_array_equal(recording.read(), x[:, [0, 2, 3]])
    assert_array_equal(recording.positions, POINTS[[0, 2, 3]])


def test_a_repeated_index_is_pointed_out(x, iq):
    for k in range(4):
        save_spatial(f"c{k}", iq[:, k : k + 1], 0, geometry(POINTS))
    with pytest.warns(UserWarning, match="missing or repeated"):
        recording = tb.read_recording(sorted(Path().glob("*-meta")))
    assert_array_equal(recording.read(), x)
    assert_array_equal(recording.positions, POINTS)


def test_an_unknown_point_leaves_the_geometry_unknown(iq):
    stated = geometry(POINTS)
    stated["spatial:element_geometry"][2] = {"unknown": True}
    save_spatial("a", iq, 0, stated)
    with pytest.warns(UserWarning, match="not used"):
        assert tb.read_recording("a.sigmf-meta").positions is None


@pytest.mark.parametrize(
    ("capture", "cause"),
    [
        (geometry(POINTS[:3]), "has 3 points"),
        (geometry(POINTS[:, :2]), r"\[x, y, z\]"),
        ({"spatial:phase_offset": "90"}, "number of degrees"),
    ],
)
def test_faulty_spatial_fields_are_refused(capture, cause, iq):
    save_spatial("a", iq, 0, capture)
    with pytest.raises(ValueError, match=cause):
        tb.read_recording("a.sigmf-meta")


def test_a_stream_that_has_changed_is_named(iq):
    for k in range(2):
        save_sigmf(f"c{k}", iq[:, k : k + 1])
    sigmf.SigMFCollection(["c0.sigmf-meta", "c1.sigmf-meta"]).tofile("a.sigmf-collection")
    Path("c1.sigmf-meta").write_text(Path("c1.sigmf-meta").read_text() + " ")
    with pytest.raises(ValueError, match=r"c1\.sigmf-meta has changed"):
        tb.read_recording("a.sigmf-collection")


def test_a_geometry_that_is_stated_once_for_all_captures(iq):
    save_sigmf("a", iq)
    edit_metadata(lambda m: m["global"].update(geometry(POINTS)))
    assert_array_equal(tb.read_recording("a.sigmf-meta").positions, POINTS)


def test_a_collection_that_was_passed_over_is_pointed_out(iq):
    for k in range(4):
        save_spatial(f"ch{k}", iq[:, k : k + 1], k)
    save_collection([f"ch{k}" for k in range(4)], **geometry(POINTS))
    with pytest.warns(UserWarning, match=r"geometry is in a\.sigmf-collection"):
        tb.read_recording([f"ch{k}.sigmf-meta" for k in range(4)])


def save_captures(iq, *captures, name="a", offset=0):
    """Each capture is its start and its other core fields."""
    iq.astype("<i2").tofile(f"{name}.sigmf-data")
    fields = {"datatype": "ci16_le", "num_channels": iq.shape[1], "sample_rate": 1000, "offset": offset}
    core = [
        {f"core:{key}": value for key, value in each.items()}
        for each in (fields, *({"sample_start": start} | rest for start, rest in captures))
    ]
    Path(f"{name}.sigmf-meta").write_text(json.dumps({"global": core[0], "captures": core[1:]}))
    return f"{name}.sigmf-meta"


def test_samples_before_the_first_capture_and_captures_past_the_end_are_left_out(x, iq):
    path = save_captures(iq, (110, {"frequency": 1e9}), (160, {"frequency": 2e9}), offset=100)
    with pytest.warns(UserWarning, match="first 10 snapshots"), pytest.warns(UserWarning, match="60 of 61"):
        recording = tb.read_recording(path)
    assert_array_equal(recording.read(), x[10:])
    assert recording.frequency == 1e9


def test_a_capture_that_began_in_an_earlier_file_still_holds(x, iq):
    captures = (0, {"frequency": 1e9}), (50, {"frequency": 2e9}), (120, {"frequency": 2e9})
    recording = tb.read_recording(save_captures(iq, *captures, offset=100))
    assert (recording.snapshots, recording.frequency, len(recording.tunings())) == (60, 2e9, 1)


def test_channels_are_aligned_by_their_offsets(x, iq):
    stamp = {"datetime": "2024-01-01T00:00:00Z"}
    paths = [
        save_captures(iq[start:, k : k + 1], (start, stamp), name=f"c{k}", offset=start)
        for k, start in enumerate([0, 7, 3, 0])
    ]
    with pytest.warns(UserWarning, match="different indices: 7 in c1"):
        recording = tb.read_recording(paths)
    assert_array_equal(recording.read(), x[7:])
    assert recording.segments[0].time == np.datetime64("2024-01-01T00:00:00.007")


@pytest.mark.parametrize(
    ("second", "missing"),
    [
        ({"global_index": 530}, 500),
        ({"datetime": "2024-01-01T00:00:00.530000000000Z"}, 500),
        ({"datetime": "2024-01-01T00:00:00.030Z"}, 0),
        ({"datetime": "2024-01-01T00:00:01Z"}, 0),
    ],
)
def test_a_gap_shows_in_the_index_or_beyond_the_precision_of_the_times(second, missing, iq):
    path = save_captures(iq, (0, {"datetime": "2024-01-01T00:00:00Z"}), (30, second))
    gap = pytest.warns(UserWarning, match=r"gap: 500 snapshots are missing at snapshot 30 \(0.03 s\)")
    with gap if missing else nullcontext():
        assert tb.read_recording(path).segments[1].missing == missing


def test_times_and_gaps_reach_the_output_through_a_decimation():
    iq = np.random.default_rng(0).integers(-99, 99, (2000, 2, 2))
    first = {"datetime": "2024-01-01T00:00:00Z", "frequency": 1e6}
    path = save_captures(iq, (0, first), (999, first | {"datetime": "2024-01-01T00:00:02.999Z"}))
    with warnings.catch_warnings(action="ignore"):
        tb.extract(tb.read_recording(path), azimuth=0, band=(100, 200), method="smi").save("y.sigmf")
    assert sigmf.fromfile("y.sigmf").get_captures()[1] == {
        "core:sample_start": 250,
        "core:global_index": 750,
        "core:datetime": "2024-01-01T00:00:03.000000000Z",
        "core:frequency": 1_000_100,
    }
