"""The flags of ``torchbeam apply``. This module does not import torch, so that ``--help`` answers at once."""

import argparse
import dataclasses
import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Flags = TypeVar("Flags", bound="DataclassInstance")

BLOCK = 4096
STANDARD_STREAM = Path("-")

EXAMPLES = """examples:
  torchbeam apply --example capture.mat                          simulate a recording to try
  torchbeam apply capture.mat                                    list the directions found
  torchbeam apply capture.mat --azimuth 20 --output out.npy      extract the signal from 20 degrees
  torchbeam apply capture.ci16 --channels 4 --azimuth -25 --output out.sigmf --figure out.png
  torchbeam apply capture.mat --all --output out.npy             extract each source: out-1.npy, ...
  torchbeam apply capture.mat --separate --output out.npy        the same with no geometry
  torchbeam apply kraken.iqf --geometry uca --spacing-metres 0.2 --calibration -
  torchbeam apply mics.wav --select 0-5 --spacing-metres 0.05 --speed 343 --azimuth 20 --output out.wav
  receiver | torchbeam apply - --channels 5 --datatype cf32 --azimuth 20 --output - | demodulator
  torchbeam apply ch0.cu8 ch1.cu8 ch2.cu8 --spacing-metres 0.12 --frequency 1.24e9"""


def pick(kind: type[Flags], options: argparse.Namespace) -> Flags:
    """The dataclass ``kind``, filled with the flags that its required fields are named after."""
    names = [field.name for field in dataclasses.fields(kind) if field.default is dataclasses.MISSING]
    return kind(**{name: getattr(options, name) for name in names})


def number(text: str) -> float:
    value = float(text.replace("−", "-"))
    if not math.isfinite(value):
        raise argparse.ArgumentTypeError(f"expected a finite number, found {text}")
    return value


def positive(text: str) -> float:
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, found {text}")
    return value


def band(text: str) -> tuple[float, float]:
    offset, colon, width = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"expected OFFSET:WIDTH in hertz, such as 200e3:50e3, found {text}")
    return number(offset), positive(width)


def parse(words: list[str]) -> argparse.Namespace:
    """The flags. Left alone, argparse would take a value such as -2e5:5e4 for another flag."""
    joined: list[str] = []
    for word in words:
        if re.match(r"-\.?\d", word) and joined and re.fullmatch(r"--[a-z-]+", joined[-1]):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return parser().parse_args(joined)


def parser() -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(
        prog="torchbeam apply",
        usage="%(prog)s FILE [FILE ...] [--azimuth DEGREES] [--output FILE] [options]",
        description="List the sources in an array recording, and extract one or all of them.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    result.add_argument(
        "files",
        nargs="+",
        type=Path,
        metavar="FILE",
        help=".npy, .npz, .mat, HDF5, SigMF, WAV, raw IQ, CSV or a KrakenSDR's frames; or one file a "
        "channel, in the sensors' order; or - for raw IQ or frames on standard input",
    )
    result.add_argument("--example", action="store_true", help="first simulate FILE, to try the command on")
    for add_flags in (_beam, _outputs, _array, _receiver, _bandwidth, _reading):
        add_flags(result)
    return result


def _beam(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the beam")
    add = group.add_argument
    either = group.add_mutually_exclusive_group().add_argument
    either("--azimuth", type=number, metavar="DEGREES", help="from broadside; without it, sources are listed")
    either("--all", action="store_true", help="extract every source found, each to a numbered file")
    either("--separate", action="store_true", help="the same with no geometry, by blind source separation")
    add("--hold-azimuth", action="store_true", help="do not follow the source when it moves")
    add("--elevation", type=number, default=0.0, metavar="DEGREES", help="above the horizontal (default: 0)")
    either = group.add_mutually_exclusive_group().add_argument
    either(
        "--method",
        metavar="NAME",
        help="such as ccm-avf or smi (default: separating-ccm-avf, or blind-wideband with taps)",
    )
    either("--model", type=Path, metavar="FILE", help="a model that `torchbeam train` wrote")
    add("--trust", metavar="CLASS", help="allow importing the model's class, if it is not torchbeam's")
    add(
        "--null",
        type=number,
        action="append",
        metavar="DEGREES",
        help="an azimuth for lcmv to null; repeatable",
    )
    add(
        "--block",
        type=int,
        metavar="N",
        help=f"snapshots to adapt on at a time (default: {BLOCK}, or 32768 with taps)",
    )
    add("--device", default="cpu", help="where to compute the weights (default: cpu)")


def _outputs(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("what to write").add_argument
    add(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help="the signal: .npy, .mat, .sigmf, .sigmf-meta, .wav or .cf32; or - for cf32 on standard output",
    )
    add("--weights", type=Path, metavar="FILE", help="the weights, one row for each block: .npy or .mat")
    add(
        "--figure",
        type=Path,
        metavar="FILE",
        help="spectra, beam pattern, azimuth against time, constellations: .png, .pdf or .svg",
    )


def _array(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the array (default: the file's geometry, or a line with half-wavelength spacing)"
    )
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    add("--geometry", type=str.lower, metavar="SHAPE", help="ula, uca, uca:SENSORS, or ura:ROWSxCOLUMNS")
    either("--spacing", type=positive, metavar="WAVELENGTHS", help="between neighbouring sensors")
    either("--spacing-metres", "--spacing-meters", type=positive, metavar="M", help="the same, in metres")
    either(
        "--positions", type=Path, metavar="FILE", help="a row of y, or x y, or x y z a sensor, in wavelengths"
    )
    either("--positions-metres", "--positions-meters", type=Path, metavar="FILE", help="the same, in metres")
    either("--steering", type=Path, metavar="FILE", help="a measured steering vector, or a table by azimuth")
    add("--frequency", type=positive, metavar="HZ", help="of the carrier (default: the file's)")
    add("--speed", type=positive, metavar="M/S", help="of the wave, such as 343 for sound (default: light's)")


def _receiver(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the receiver").add_argument
    add("--align", action="store_true", help="measure the lags between the channels, and remove them")
    add(
        "--calibration",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="each channel's gain, phase and delay; a recording of a noise source fed to all of them; or - "
        "for a KrakenSDR's own noise-source frames",
    )
    add("--calibration-azimuth", type=number, metavar="DEGREES", help="if that recording is of a transmitter")
    add("--conjugate", action="store_true", help="conjugate the samples, if the spectrum is inverted")


def _bandwidth(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("wide bands (these need the sample rate)").add_argument
    add("--wideband", action="store_true", help="use a filter with taps for each sensor; needs the carrier")
    add("--taps", type=int, metavar="N", help="how many (default: to suit the array); implies --wideband")
    add("--band", type=band, metavar="OFFSET:WIDTH", help="keep one channel of the capture, in hertz")


def _reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "how to read the file (an error names the flag that is needed)"
    ).add_argument
    add("--variable", metavar="NAME", help="the variable or dataset that holds the samples")
    add("--sensor-axis", type=int, metavar="N", help="the sensors' axis, from 0 (default: the shorter)")
    add("--time-axis", type=int, metavar="N", help="the snapshots' axis, if a third runs over frames")
    add(
        "--datatype",
        metavar="TYPE",
        help="of a raw file: cf32, ci16, cu8, ci16_be, ... (default: its extension)",
    )
    add("--channels", type=int, metavar="N", help="how many a raw file interleaves")
    add("--select", metavar="LIST", help="the channels to use, from 0, such as 0-5 or 0,2,3 (default: all)")
    add("--offset", type=number, metavar="VALUE", help="the stored value that means zero")
    add(
        "--iq",
        choices=("pairs", "halves", "none"),
        help="CSV columns or WAV channels are I0,Q0,I1,Q1, or I0,I1,Q0,Q1, or real-valued",
    )
    add("--sample-rate", type=positive, metavar="HZ", help="of the recording (default: the file's)")
