"""SigMF recordings: a metadata and data pair, an archive, or a collection of recordings."""

import hashlib
import json
import tarfile
import zipfile
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from ..contents import Contents, Mapped, Options, Stored, UnusableFileError, check_whole, warn
from .raw import DATATYPES, frames
from .sigmf_captures import Fields, as_segments, count, described, hertz
from .spatial import read_elements, read_points

# Gives the samples of a shape and type that start at a byte of the dataset.
Locate = Callable[[tuple[int, ...], np.dtype, int], Stored]


def open_pair(path: Path, _: Options) -> Contents:
    meta = _sibling(path, ".sigmf-meta")
    metadata = _parse(meta.read_bytes(), "global")
    named = metadata["global"].get("core:dataset")
    data = meta.parent / named if named else _sibling(path, ".sigmf-data")
    with data.open("rb") as file:
        contents = _contents(metadata, file, data.stat().st_size, lambda *at: Mapped(data.absolute(), *at))
    return replace(contents, companions=(meta, data))


def open_archive(path: Path, _: Options) -> Contents:
    packed = path.suffix.lower() != ".sigmf"
    with ExitStack() as stack:
        sizes, starts, extract = _members(path, packed, stack)
        metas = [name for name in sizes if name.lower().endswith(".sigmf-meta")]
        if len(metas) != 1:
            raise UnusableFileError(
                f"the archive holds {len(metas)} recordings; unpack it, and name its .sigmf-collection "
                "or the ones to read"
            )
        metadata = _parse(extract(metas[0]).read(), "global")
        wanted = metadata["global"].get("core:dataset")
        data = next((name for name in sizes if PurePosixPath(name).name == wanted), None)
        data = data or next((name for name in sizes if name.lower().endswith(".sigmf-data")), None)
        if data is None:
            raise UnusableFileError("the archive holds metadata, but no samples")

        def locate(shape: tuple[int, ...], dtype: np.dtype, start: int) -> Stored:
            if packed:
                return np.ndarray(shape, dtype, extract(data).read(), start)
            return Mapped(path.absolute(), shape, dtype, starts[data] + start)

        return _contents(metadata, extract(data), sizes[data], locate)


def read_collection(path: Path) -> tuple[list[Path], np.ndarray | None]:
    """The metadata files of a collection's recordings, in its order, and its elements' positions."""
    collection = _parse(path.read_bytes(), "collection")["collection"]
    paths = []
    for stream in collection.get("core:streams", []):
        name, digest = (stream["name"], stream.get("hash")) if isinstance(stream, dict) else stream
        paths.append(path.parent / f"{name.removesuffix('.sigmf-meta')}.sigmf-meta")
        if digest and hashlib.sha512(paths[-1].read_bytes()).hexdigest() != digest.lower():
            raise UnusableFileError(f"{paths[-1].name} has changed: its hash is not the one listed here")
    return paths, read_points(collection)


def check_for_collection(paths: list[Path]) -> None:
    """Point out a collection beside these recordings that lists them, and has the geometry that they lack."""
    for path in sorted(paths[0].parent.glob("*.sigmf-collection")):
        with suppress(ValueError, OSError, TypeError, KeyError):
            listed, points = read_collection(path)
            if points is not None and paths[0].with_suffix(".sigmf-meta") in listed:
                warn(f"the array's geometry is in {path.name}, which is not read; name that file instead")


def _parse(text: bytes, section: str) -> Fields:
    try:  # A legacy code page garbles only descriptions.
        metadata = json.loads(text.decode(json.detect_encoding(text), errors="replace"))
    except json.JSONDecodeError as error:
        raise UnusableFileError(f"its metadata is truncated, damaged or not JSON ({error})") from None
    if not isinstance(metadata, dict) or not isinstance(metadata.get(section), dict):
        raise UnusableFileError(f"its metadata has no {section!r} object, so it is not SigMF")
    return metadata


def _sibling(path: Path, suffix: str) -> Path:
    """The other half of a pair, whatever the case of its extension."""
    for candidate in (path, path.with_suffix(suffix), *path.parent.iterdir()):
        if candidate.stem == path.stem and candidate.suffix.lower() == suffix and candidate.exists():
            return candidate
    raise UnusableFileError(f"its other half, {path.with_suffix(suffix).name}, is missing")


def _members(
    path: Path, packed: bool, stack: ExitStack
) -> tuple[dict[str, int], dict[str, int], Callable[[str], Any]]:
    """The size of each file in an archive, where it starts in a tar file, and a function that opens it."""
    sizes, starts = {}, {}
    extract: Callable[[str], Any]
    if path.suffix.lower() == ".zip":
        zipped = stack.enter_context(zipfile.ZipFile(path))
        sizes, extract = {member.filename: member.file_size for member in zipped.infolist()}, zipped.open
    else:
        archive = stack.enter_context(tarfile.open(path, "r:*" if packed else "r:"))  # noqa: SIM115
        extract = archive.extractfile
        for member in archive:
            check_whole(packed * member.size, "unpacking it")  # Seeking the next header unpacks this member.
            if member.isfile():
                sizes[member.name], starts[member.name] = member.size, member.offset_data
    check_whole(packed * sum(sizes.values()), "unpacking it")
    # macOS adds a file named ._NAME for each.
    return (
        {name: size for name, size in sizes.items() if PurePosixPath(name).name[:2] != "._"},
        starts,
        extract,
    )


def _contents(metadata: Fields, dataset: IO[bytes], size: int, locate: Locate) -> Contents:
    """The samples in a ``dataset`` of ``size`` bytes, if they agree with the metadata."""
    fields, stated = metadata["global"], metadata.get("captures") or [{}]
    datatype = fields.get("core:datatype")
    if not isinstance(datatype, str) or datatype not in DATATYPES:
        raise UnusableFileError(f"core:datatype is {datatype!r}, which is not a SigMF sample type")
    if any(capture.get("core:header_bytes") for capture in stated[1:]):
        raise UnusableFileError("it has headers between its captures; save it as a conforming dataset")
    channels, start = count(fields, "core:num_channels", 1), count(stated[0], "core:header_bytes")
    size -= start + count(fields, "core:trailing_bytes")
    if size <= 0:
        raise UnusableFileError("it holds no samples")
    snapshots, *rest = frames(size, datatype, channels)
    if "core:sha512" in fields and _sha512(dataset) != str(fields["core:sha512"]).lower():
        raise UnusableFileError("the data is truncated or has changed: its hash is not core:sha512")
    captures, rate = described(metadata, snapshots), hertz(fields, "core:sample_rate")
    first, segments = captures[0]["core:sample_start"], as_segments(captures, rate)
    carriers = {segment.frequency for segment in segments} - {None}
    return Contents(
        {"": locate((snapshots - first, *rest), DATATYPES[datatype], start + first * (size // snapshots))},
        sensor_axis=1,
        sample_rate=rate,
        frequency=carriers.pop() if len(carriers) == 1 else None,
        elements=read_elements(fields, captures, channels),
        remark=f"SigMF {datatype}",
        segments=segments,
        first_index=count(fields, "core:offset") + first,
    )


def _sha512(file: IO[bytes]) -> str:
    digest = hashlib.sha512()
    while block := file.read(2**20):
        digest.update(block)
    return digest.hexdigest()
