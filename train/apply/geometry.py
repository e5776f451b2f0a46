"""The array that the flags describe."""

import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor

from torchbeam.arrays import UCA, ULA, URA, Array
from torchbeam.extraction.capture import SPEED_OF_LIGHT
from torchbeam.extraction.inputs import kept_entries
from torchbeam.frontend.pipe import Pipe
from torchbeam.recordings.recording import Recording
from torchbeam.recordings.tables.positions import read_positions
from torchbeam.recordings.tables.steering import read_steering

_NO_WAVELENGTH = "real samples have no wavelength; give the array with --spacing-metres or --positions-metres"


@dataclass(frozen=True)
class Geometry:
    """The flags of the array."""

    geometry: str | None
    spacing: float | None
    spacing_metres: float | None
    positions: Path | None
    positions_metres: Path | None
    steering: Path | None
    speed: float | None

    @property
    def file(self) -> Path | None:
        return self.positions or self.positions_metres or self.steering

    @property
    def is_given(self) -> bool:
        return bool(self.file or self.geometry or self.spacing or self.spacing_metres)

    def build(
        self, stored: Recording | Pipe, frequency: float | None, in_metres: bool
    ) -> tuple[Array | Tensor, str]:
        """The array, or steering vectors (rows, sensors) that have no azimuths; and a phrase for it.

        Args:
            stored: The input. Any flag overrides the positions that it gives.
            frequency: The carrier.
            in_metres: Give the array in metres, for real samples, which have no wavelength.
        """
        if self.file and self.geometry:
            raise ValueError(f"{self.file} sets the geometry; leave out --geometry")
        wavelength = (self.speed or SPEED_OF_LIGHT) / frequency if frequency else None
        unit = "metres" if in_metres else "wavelengths"
        array: Array | Tensor
        if self.steering:
            array, description = _measured(self.steering, stored)
        elif self.file:
            array, description = self._from_file(self.file, wavelength, unit)
        elif stored.positions is None or self.is_given:
            array, description = self._regular(stored, wavelength, unit)
        else:
            array, description = (
                Array(stored.positions / _known(wavelength)),
                "the positions in the recording",
            )
        if isinstance(array, Tensor):
            return array[:, kept_entries(array.shape[1], stored) or slice(None)], description
        if kept := kept_entries(array.sensors, stored):
            description += f"; sensors {', '.join(map(str, kept))} of {array.sensors}"
            array = array.subset(kept)
        if array.sensors != stored.sensors:
            raise ValueError(
                f"the array ({description}) has {array.sensors} sensors, "
                f"but the recording has {stored.sensors}"
            )
        if array.has_positions and not in_metres:
            _check_units(array)
        return array, description

    def _regular(self, stored: Recording | Pipe, wavelength: float | None, unit: str) -> tuple[Array, str]:
        if unit == "metres" and not self.spacing_metres:
            raise ValueError(_NO_WAVELENGTH)
        spacing = self.spacing_metres / _known(wavelength) if self.spacing_metres else self.spacing or 0.5
        shape = self.geometry or "ula"
        array: Array
        if sizes := re.fullmatch(r"(ula|uca)(?::(\d{1,4}))?", shape):
            sensors = int(sizes[2]) if sizes[2] else _presumed_size(stored, shape == "uca", unit == "metres")
            array = (ULA if sizes[1] == "ula" else UCA)(sensors, spacing)
        elif sizes := re.fullmatch(r"ura:(\d{1,3})[x×](\d{1,3})", shape):
            array = URA(int(sizes[1]), int(sizes[2]), spacing)
        else:
            raise ValueError(
                "--geometry must be ula, uca, uca:SENSORS or ura:ROWSxCOLUMNS such as ura:2x4, "
                f"found {shape!r}"
            )
        return array, f"{shape[:3].upper()}{shape[3:].replace(':', ' ')}, {spacing:.4g} {unit} apart"

    def _from_file(self, path: Path, wavelength: float | None, wanted: str) -> tuple[Array, str]:
        positions, unit = read_positions(path)
        if self.positions_metres and unit == "wavelengths":
            raise ValueError(f"{path}: its header says wavelengths; pass it with --positions")
        unit = unit or ("metres" if self.positions_metres else "wavelengths")
        if wanted == "metres" != unit:
            raise ValueError(_NO_WAVELENGTH)
        return Array(positions / _known(wavelength) if unit == "metres" else positions), f"{path}, in {unit}"


def _presumed_size(stored: Recording | Pipe, is_circle: bool, is_real: bool) -> int:
    """How many sensors the array has. A channel that was not selected may be a dead one, or none at all.

    Of a line that makes no difference at its ends. On a circle, extra channels are usual only in sound.
    """
    if (selection := stored.selection) is None or selection.total == stored.sensors:
        return stored.sensors
    if not is_circle:
        return selection.sensors
    sensors = selection.sensors if is_real else selection.total
    warnings.warn(
        f"the circle is taken to have {sensors} sensors, of which {stored.sensors} are selected; "
        f"confirm or correct that with --geometry uca:{sensors}",
        stacklevel=2,
    )
    return sensors


def _check_units(array: Array) -> None:
    """Question a spacing that no narrowband array has."""
    closest = float(torch.pdist(array.positions).min())
    if not 0.02 <= closest <= 20:
        warnings.warn(
            f"the closest sensors are {closest:.3g} wavelengths apart; check the units (--frequency is in "
            "hertz, and sound needs --speed)",
            stacklevel=2,
        )


def _measured(path: Path, stored: Recording | Pipe) -> tuple[Array | Tensor, str]:
    try:
        table = read_steering(path, stored.sensors)
    except ValueError:
        if stored.selection is None:
            raise
        table = read_steering(path, stored.selection.total)
    if isinstance(table, Tensor):
        vectors = torch.atleast_2d(table)
        return vectors, f"{path}: {len(vectors)} steering vector{'s' * (len(vectors) > 1)}"
    first, last = table.azimuths[[0, -1]].tolist()
    return table, f"{path}: {len(table.vectors)} steering vectors, from {first:g}° to {last:g}°"


def _known(wavelength: float | None) -> float:
    if wavelength is None:
        raise ValueError(
            "lengths in metres need the carrier, which the file does not give; pass --frequency HZ"
        )
    return wavelength
