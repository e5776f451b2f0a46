"""``read_recording``: from file names to a :class:`Recording`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch

from ..core.checks import check_choice, check_integer, check_number
from .contents import MAX_SENSORS, Contents, Elements, Options, UnusableFileError, option, reading, warn
from .formats.kraken import frame_layout, read_frames
from .formats.kraken_frames import SEARCHED_BYTES
from .formats.sigmf_files import check_for_collection, read_collection
from .formats.spatial import channel_order, sensor_positions
from .layout import Layout, find_layout
from .levels import settle_zero
from .names import check_order
from .quadrature import ORDERS
from .recording import Recording, RecordingPart, selected
from .segments import CaptureSegment, cut
from .variables import choose_variable, find_hertz, readings

T = TypeVar("T")
Paths = str | PathLike[str] | Sequence[str | PathLike[str]]

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
ARRAY_FILE_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")
_SOUND_SUFFIXES = (".wav", ".wave", ".rf64", ".w64", ".flac")
# The extensions of each format, and its module and function. A module, and with it SciPy, h5py or soundfile,
# is imported when a file needs it.
_FORMATS = {
    (".npy",): ("numpy_files", "open_npy"),
    (".npz",): ("numpy_files", "open_npz"),
    (".mat",): ("matlab", "open_mat"),
    (".h5", ".hdf5", ".hdf", ".he5"): ("hdf5", "open_hdf5"),
    (".sigmf-meta", ".sigmf-data"): ("sigmf_files", "open_pair"),
    (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"): ("sigmf_files", "open_archive"),
    _SOUND_SUFFIXES: ("wav", "open_wav"),
    TEXT_SUFFIXES: ("csv_files", "open_csv"),
    ("",): ("raw", "open_raw"),
}
_RATE_NAMES = "fs|(?:sample|sampling|samp)(?:rate|freq|frequency)"
_FREQUENCY_NAMES = "fc|frequency|(?:rf|rfcenter|center|centre|carrier)(?:freq|frequency)"


def read_recording(
    path: Paths,
    *,
    variable: str | None = None,
    sensor_axis: int | None = None,
    datatype: str | None = None,
    channels: int | None = None,
    offset: float | None = None,
    iq: str | None = None,
    time_axis: int | None = None,
    real: bool = False,
    select: str | Iterable[int] | None = None,
) -> Recording:
    """Open an array recording: .npy, .npz, .mat, HDF5, SigMF, WAV, raw IQ, CSV or a KrakenSDR's frames.

    ``read_recording(path).read()`` is a complex tensor (snapshots, sensors). The options settle what a file
    leaves open. An error names the one that is needed, and a warning the one that would confirm a guess.

    Args:
        path: One file, or one file for each channel in the sensors' order. Files of a KrakenSDR's frames,
            which are recognised under any name, follow one another in time instead.
        variable: The variable or dataset that holds the samples, if several could. "I+jQ" joins two real
            ones, and "ch#" takes the vectors ch0, ch1, ... as channels.
        sensor_axis: The stored axis that runs over sensors, counted from 0. By default the shorter one.
        datatype: The sample type of a raw file, by its SigMF name: "cf32", "ci16", "cu8", "ci16_be", ...
            By default the extension. In any format it undoes a wrong sign, as "ci16" does for uint16.
        channels: How many channels a raw file interleaves. Any other file is checked against it.
        offset: The stored value that means zero. By default mid-range for unsigned raw and SigMF samples.
        iq: The order of a WAV file's channels or a CSV file's real columns: "pairs" (I0, Q0, I1, Q1),
            "halves" (I0, I1, Q0, Q1), or "none" if each is a real signal.
        time_axis: The stored axis that runs over time. With ``sensor_axis`` it settles an array that has a
            third axis of frames or packets, which are joined end to end.
        real: Accept real-valued samples, such as those of microphones. Complex ones stay complex.
        select: The channels to keep, counted from 0, as in ``[0, 2, 3]`` or ``"0-5"``. An array or a
            calibration may then be for these alone, or be numbered as the file's channels are.

    Returns:
        The recording, of which no more than the beginning has been loaded if its format allows that.

    Raises:
        ValueError: If a file is damaged, ambiguous, beyond a limit, or not multi-channel data.
        OSError: If a file cannot be opened.

    Example:
        >>> x = tb.Scene(array=tb.ULA(4)).draw(1, 500).x[0].numpy()
        >>> np.savez("capture.npz", I=x.real, Q=x.imag, fs=2.4e6, fc=915e6)
        >>> recording = tb.read_recording("capture.npz", select=[0, 2, 3])
        >>> recording.read().shape, recording.frequency
        (torch.Size([500, 3]), 915000000.0)
    """
    options = Options(variable, sensor_axis, time_axis, datatype, channels, offset, iq, real)
    _check_options(options)
    recording = open_frames(as_paths(path), options) or _open_arrays(as_paths(path), options)
    if len(carriers := {segment.frequency for segment in recording.segments} - {None}) > 1:
        warn(
            f"the recording is tuned to {len(carriers)} frequencies in turn, so it has no one carrier; a "
            "signal is extracted afresh from each tuning (see Recording.tunings in Python)"
        )
    return selected(recording, select)


def open_frames(paths: list[Path], options: Options, noise: bool = False) -> Recording | None:
    """A KrakenSDR's frames, or by choice those of its ``noise`` source; None if the files hold no frames."""
    # Under the name of another format, only a file that begins with a header is taken for frames.
    named = paths and paths[0].name.lower().endswith(tuple(end for ends in _FORMATS for end in ends if end))
    if not paths or not (layout := frame_layout(paths[0], 1 if named else SEARCHED_BYTES)):
        return None
    recording = read_frames(paths, layout, options.offset, noise)
    with reading(paths[0]):
        for name in ("variable", "sensor_axis", "time_axis", "iq"):
            if getattr(options, name) is not None:
                raise UnusableFileError(f"{option(name, '')} does not apply to a KrakenSDR's frames")
        if recording.sensors < 2 or options.channels not in (None, recording.sensors):
            expected = options.channels or "two or more"
            raise UnusableFileError(f"expected {expected} channels, found {recording.sensors} in its frames")
    return recording


def _open_arrays(given: list[Path], options: Options) -> Recording:
    paths, points = _channel_files(given)
    parts = [_open_part(each, replace(options, single=len(paths) > 1)) for each in paths]
    parts = [parts[index] for index in channel_order(*_elements(parts))]
    with reading(given[0]):
        positions = sensor_positions(*_elements(parts), points)
        sensors = sum(part.layout.sensors for part in parts)
        if options.channels not in (None, sensors):
            raise UnusableFileError(f"expected {options.channels} channels, found {sensors}")
    if positions is None and points is None and parts[0].contents.elements.first is not None:
        check_for_collection(paths)
    ordered, last = [part.path for part in parts], parts[-1]
    details = [
        f"{len(paths)} files" * (len(paths) > 1)
        + " in the order of their channel_index" * (ordered != paths),
        last.name and f"variable {last.name!r}",
        last.contents.remark,
        str(last.layout),
    ]
    _shared("kind", ordered, ["real" if part.layout.real else "complex" for part in parts])
    snapshots, firsts = _common_part(parts)
    return Recording(
        snapshots=snapshots,
        sensors=sensors,
        sample_rate=_shared("sample rate", ordered, [part.contents.sample_rate for part in parts]),
        frequency=_shared("frequency", ordered, [part.contents.frequency for part in parts]),
        files=tuple(
            dict.fromkeys([*given, *paths, *(f for part in parts for f in part.contents.companions)])
        ),
        description=", ".join(filter(None, details)),
        _parts=tuple(
            RecordingPart(part.path, part.layout, first) for part, first in zip(parts, firsts, strict=True)
        ),
        positions=None if positions is None else torch.from_numpy(positions),
        real=last.layout.real,
        segments=_segments(parts, firsts, snapshots),
    )


def as_paths(path: Paths) -> list[Path]:
    """One path or several, as a list."""
    return [Path(path)] if isinstance(path, str | PathLike) else [Path(each) for each in path]


def open_file(path: Path, options: Options) -> Contents:
    """The contents of a file, in the format that its extension names."""
    with path.open("rb") as file:
        if not file.read(1):
            raise UnusableFileError("the file is empty")
    if options.iq is not None and path.suffix.lower() not in TEXT_SUFFIXES + _SOUND_SUFFIXES:
        raise UnusableFileError(f"{option('iq', options.iq)} does not apply to its format")
    module, function = next(v for ends, v in _FORMATS.items() if path.name.lower().endswith(ends))
    return getattr(import_module(f".formats.{module}", __package__), function)(path, options)


@dataclass(frozen=True)
class _Part:
    """One file of a recording, with the ``name`` of its samples."""

    path: Path
    contents: Contents
    name: str
    layout: Layout


def _open_part(path: Path, options: Options) -> _Part:
    with reading(path):
        contents = open_file(path, options)
        found = readings(contents.arrays, stack=not options.single)
        name = choose_variable(found, options)
        layout = find_layout(found[name], name, contents, options)
        if contents.elements.first is None or not options.single:
            _check_channels(layout, name, options.single, fixed=contents.sensor_axis is not None)
        layout = settle_zero(layout, name, contents, options)
        if layout.real and contents.elements.phases:
            raise UnusableFileError("its samples are real-valued, so their phase offset cannot be removed")
        contents = replace(
            contents,
            arrays={},
            sample_rate=contents.sample_rate or find_hertz(found, name, _RATE_NAMES),
            frequency=contents.frequency or find_hertz(found, name, _FREQUENCY_NAMES),
        )
    return _Part(path, contents, name, replace(layout, phases=contents.elements.phases))


def _common_part(parts: list[_Part]) -> tuple[int, list[int]]:
    """How many snapshots all the channels' files have, and where they begin in each."""
    starts, lengths = [part.contents.first_index for part in parts], [part.layout.snapshots for part in parts]
    common = min(start + length for start, length in zip(starts, lengths, strict=True)) - max(starts)
    if common < max(lengths):
        by_start = len(set(starts)) > 1
        values = starts if by_start else lengths
        most, least = (
            f"{value:,} in {parts[values.index(value)].path}" for value in (max(values), min(values))
        )
        cause = (
            f"{'begin at different indices' if by_start else 'are of unequal length'}: {most}, but {least}"
        )
        if common <= (0 if by_start else max(lengths) / 2):  # Half is what a wrong sample type gives.
            raise UnusableFileError(
                f"the channels {cause}; they have too little in common to be one recording"
            )
        warn(f"the channels {cause}; the {common:,} snapshots that all of them have are read")
    return common, [max(starts) - start for start in starts]


def _segments(parts: list[_Part], firsts: list[int], snapshots: int) -> tuple[CaptureSegment, ...]:
    """Those of the first channel. The others must have the same gaps."""
    each = [
        cut(part.contents.segments, first, first + snapshots, part.contents.sample_rate)
        for part, first in zip(parts, firsts, strict=True)
    ]
    gaps = [
        {(segment.start, segment.missing) for segment in segments if segment.missing} for segments in each
    ]
    if unshared := set.union(*gaps) - set.intersection(*gaps):
        warn(f"the channels' gaps differ, so they are out of step from snapshot {min(unshared)[0]:,} on")
    return each[0]


def _elements(parts: list[_Part]) -> tuple[list[Elements], list[int]]:
    return [part.contents.elements for part in parts], [part.layout.sensors for part in parts]


def _check_options(options: Options) -> None:
    for name, minimum in {"sensor_axis": 0, "time_axis": 0, "channels": 1}.items():
        if getattr(options, name) is not None:
            check_integer(name, getattr(options, name), minimum)
    if options.offset is not None:
        check_number("offset", options.offset)
    if options.iq is not None:
        check_choice("iq", options.iq, ORDERS)


def _channel_files(paths: list[Path]) -> tuple[list[Path], np.ndarray | None]:
    """The files to open: those given, or those that a SigMF collection lists, with its geometry."""
    points = None
    if [path.suffix.lower() for path in paths] == [".sigmf-collection"]:
        with reading(paths[0]):
            paths, points = read_collection(paths[0])
    else:  # capture.* names both halves of a SigMF pair
        metas = {path.with_suffix("") for path in paths if path.suffix.lower() == ".sigmf-meta"}
        paths = [p for p in paths if p.suffix.lower() != ".sigmf-data" or p.with_suffix("") not in metas]
        check_order([str(path) for path in paths], "files")
    if not 1 <= len(paths) <= MAX_SENSORS:
        raise ValueError(f"a recording has 1 to {MAX_SENSORS:,} files, found {len(paths):,}")
    return paths, points


def _check_channels(layout: Layout, name: str, single: bool, fixed: bool) -> None:
    if single and layout.sensors > 1:
        raise UnusableFileError(
            f"it holds {layout.sensors} channels, but each of several files must hold one"
        )
    if not single and layout.sensors == 1:
        holder = f"variable {name!r}" if name else "it"
        cause = "a single channel"
        if layout.iq_axis == 1 + fixed:
            cause = "a single channel of I and Q, or two real-valued (--wideband, or real=True in Python)"
        advice = f"; if it is one snapshot, pass {option('sensor_axis', str(layout.time_axis))}"
        raise UnusableFileError(
            f"{holder} holds {cause}, shape {layout.array.shape}; beamforming needs two or more channels, "
            f"as one matrix or as one file each{advice * (not fixed and layout.snapshots <= MAX_SENSORS)}"
        )


def _shared(quantity: str, paths: list[Path], values: Sequence[T]) -> T:
    """The value that every channel's file agrees on."""
    for path, value in zip(paths, values, strict=True):
        if value != values[0]:
            raise UnusableFileError(
                f"the channels are of unequal {quantity}: {values[0]} in {paths[0]}, but {value} in {path}"
            )
    return values[0]
