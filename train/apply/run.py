"""The steps of ``torchbeam apply``: read, inspect, beamform, write."""

import warnings
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from rich.console import Console
from rich.progress import track

from torchbeam.arrays import Array
from torchbeam.checks import check_integer, check_number
from torchbeam.directions.finder import Direction, Scan, look_warning
from torchbeam.extraction.adaptation import adapt
from torchbeam.extraction.blocks import BATCH_VALUES, Blocks
from torchbeam.extraction.channels import usable_channels
from torchbeam.extraction.samples import Samples, excerpt
from torchbeam.extraction.summary import Summary
from torchbeam.recordings.reader import read_recording
from torchbeam.recordings.recording import Recording
from torchbeam.recordings.writers import Stream, files_written, write
from torchbeam.text import printable

from .destinations import check_destinations
from .geometry import build_array
from .methods import build_model, choose_device


def run(options: Namespace) -> None:
    check_number("--elevation", options.elevation, minimum=-90, maximum=90)
    check_number("--azimuth", options.azimuth or 0, minimum=-360, maximum=360)
    check_integer("--block", options.block, minimum=16)
    recording = _open(options)
    check_destinations(options, recording)
    array, geometry = build_array(options, recording.sensors, recording.frequency)
    _say("array", geometry)

    stored = excerpt(recording)
    level = float(stored.abs().max()) or 1.0
    samples = Samples(recording, usable_channels(stored / level), level, options.conjugate)
    if len(samples.channels) < array.sensors:
        array = Array(array.positions[samples.channels])
    scan = Scan(samples.prepare(stored), array)
    found = scan.directions(options.elevation)
    _list(found, scan)

    look, summary = Direction(options.azimuth or 0.0, options.elevation), None
    if options.azimuth is not None:
        if message := look_warning(scan, found, look):
            warnings.warn(message, stacklevel=2)
        summary = _beamform(options, samples, array, look)
    if options.figure:
        from torchbeam.plots import figure

        figure.save(options.figure, printable(options.files[0].name), scan, found, look, summary)
        _announce(options.figure, "the figure")
    if options.azimuth is None:
        _advise(options, found, scan)


def _open(options: Namespace) -> Recording:
    flags = ("variable", "sensor_axis", "datatype", "channels", "offset", "iq")
    recording = read_recording(options.files, **{flag: getattr(options, flag) for flag in flags})
    rate, frequency = options.sample_rate or recording.sample_rate, options.frequency or recording.frequency
    facts = [f"{recording.sensors} sensors", f"{recording.snapshots:,} snapshots"]
    facts += [
        f"{name} {value:,.12g} Hz" for name, value in (("sample rate", rate), ("carrier", frequency)) if value
    ]
    _say("read", f"{options.files[0]}: {recording.description}")
    _say("", ", ".join(facts + ["conjugated"] * options.conjugate))
    return replace(recording, sample_rate=rate, frequency=frequency)


def _list(found: list[Direction], scan: Scan) -> None:
    if not found:
        _say("found", "no source that stands out of the noise")
    for index, source in enumerate(found):
        height = f", elevation {source.elevation:5.1f}°" if scan.has_height else ""
        aliases = "".join(f"; or at {alias:.1f}°, which looks the same" for alias in source.aliases)
        _say(
            "" if index else "found",
            f"azimuth {source.azimuth:6.1f}°{height}, {source.level:5.1f} dB{aliases}",
        )


def _advise(options: Namespace, found: list[Direction], scan: Scan) -> None:
    flags = "--azimuth DEGREES"
    if found:
        flags = (
            f"--azimuth {found[0].azimuth:.1f}" + f" --elevation {found[0].elevation:.1f}" * scan.has_height
        )
    if options.output or options.weights:
        raise ValueError(f"no signal was written, as no direction was chosen; add one, such as {flags}")
    print(f"To extract a signal, add its direction and a file, such as: {flags} --output out.npy")


def _beamform(options: Namespace, samples: Samples, array: Array, look: Direction) -> Summary:
    recording, device = samples.recording, choose_device(options.device)
    model = build_model(options, array).double().to(device)
    a = array.steering(look.azimuth, look.elevation, dtype=torch.complex128)
    blocks = Blocks(recording.snapshots, options.block // 2)
    plan = (
        "one block" if len(blocks) == 1 else f"{len(blocks):,} half-overlapping blocks of {2 * blocks.hop:,}"
    )
    _say("method", f"{options.model or options.method} towards azimuth {look.azimuth:g}°, in {plan}")

    summary, dtype = Summary(a, len(blocks)), recording.read(0, 1).numpy().dtype
    pieces = blocks.join(adapt(model, blocks.batches(samples.read, array.sensors), a, device))
    short = recording.snapshots * recording.sensors <= BATCH_VALUES

    def signal() -> Iterator[np.ndarray]:
        for piece in track(pieces, "beamforming", len(blocks), console=Console(stderr=True), disable=short):
            summary.add(piece)
            yield piece.y.numpy() * samples.level

    if options.output:
        shape = (recording.snapshots,)
        write(options.output, Stream("y", shape, dtype, signal(), recording.sample_rate, recording.frequency))
    else:
        for _ in signal():
            pass
    _say(
        "dispersion",
        f"{float(summary.dispersion):.3f}, against {float(summary.reference):.3f} for delay-and-sum "
        "(0 is a constant modulus, 1 is noise)",
    )
    if options.output:
        _announce(options.output, f"{recording.snapshots:,} {dtype} samples")
    else:
        print("To keep the signal, add --output out.npy")
    if options.weights:
        weights = np.zeros((len(blocks), recording.sensors), dtype)
        weights[:, samples.channels] = summary.weights.numpy()
        write(options.weights, Stream("w", weights.shape, dtype, [weights]))
        _announce(options.weights, f"weights {weights.shape} as (blocks, sensors)")
    return summary


def _announce(path: Path, what: str) -> None:
    _say("wrote", f"{' and '.join(map(str, files_written(path)))}: {what}")


def _say(topic: str, text: str) -> None:
    print(f"{topic:12}{printable(text)}")
