"""The array, and the one way to ask any array for its response."""

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.checks import TensorLike, check_broadcast, check_dtype, check_integer, check_number
from ..core.readback import readable
from .elements import (
    Coupling,
    Pattern,
    advance,
    complex_numbers,
    coupling_matrix,
    element_gains,
    plane_wave,
    real_numbers,
)

Angle = float | Sequence[float] | TensorLike
Positions = TensorLike | Sequence[float] | Sequence[Sequence[float]]


class Array:
    r"""Sensors at arbitrary positions, with element patterns and mutual coupling.

    $$a = C \big(g \odot e^{+2\pi j P u}\big)$$

    The rows of $P$ are the positions, and $u$ is the unit vector towards the source.

    For any other response, subclass it and override :meth:`steering`, for tensors of angles. The simulator,
    the beamformers and direction finding then use yours. Equal positions and responses make equal arrays.

    Args:
        positions: In wavelengths. Shape (sensors, 3) gives x, y, z; (sensors, 2) gives x, y in the
            horizontal plane; (sensors,) gives y, a line whose broadside is azimuth 0.
        pattern: The elements' gains g; isotropic by default. A number is the half-power beamwidth in degrees
            of 3GPP TR 38.901's parabolic element, with a peak of 0 dB and a floor of −30 dB. A function gets
            azimuths, measured from ``facing``, and elevations, both (..., sensors), and returns amplitudes of
            that shape, real or complex.
        facing: The azimuth of the pattern's centre, for all sensors or for each.
        coupling: The matrix C, (sensors, sensors), or one complex coefficient between the nearest neighbours,
            which falls off with distance like a spherical wave. Text such as ``"0.1-0.2j"`` will do.

    Attributes:
        coverage: The first and the last azimuth at which the response is known, or None if it is everywhere.
        has_positions: False for a measured array that was given none.

    Example:
        >>> array = tb.Array([[0, 0], [0, 0.5], [0.5, 0]], pattern=120)
        >>> array.steering([0.0, 30.0]).shape
        torch.Size([2, 3])
    """

    coverage: tuple[float, float] | None = None
    has_positions: bool = True
    _pattern: Pattern | None = None
    _coupling: Tensor | None = None
    _given_coupling: Tensor | None = None

    def __init__(
        self,
        positions: Positions,
        *,
        pattern: Pattern | None = None,
        facing: Angle = 0.0,
        coupling: Coupling | None = None,
    ) -> None:
        self.positions = _check_positions(positions)
        sensors = len(self.positions)
        self._facing = real_numbers("facing", facing).to("cpu", torch.float64)
        if self._facing.shape not in ((), (sensors,)):
            raise ValueError(f"facing must be one azimuth or {sensors}, found {tuple(self._facing.shape)}")
        self._facing = self._facing.expand(sensors).clone()
        if pattern is not None:
            self._pattern = (
                pattern if callable(pattern) else check_number("pattern, a beamwidth,", pattern, above=0)
            )
        if coupling is not None:
            self._given_coupling = complex_numbers("coupling", coupling)
            self._coupling = coupling_matrix(self._given_coupling, self.positions)

    @cached_property  # An array that knows its positions stores them under this name, which hides this.
    def positions(self) -> Tensor:
        """x, y and z in wavelengths, (sensors, 3). Raises ValueError unless :attr:`has_positions`."""
        raise ValueError(
            f"{self} has no known positions; give it positions=, or use a method that needs no geometry"
        )

    @property
    def sensors(self) -> int:
        """The number of sensors."""
        return len(self.positions)

    @property
    def is_ideal(self) -> bool:
        """Whether the positions alone give the response: no pattern, coupling, table or own ``steering``."""
        kind = type(self)
        own = kind.steering is not Array.steering or kind._evaluate is not Array._evaluate
        return not own and self._pattern is None and self._coupling is None

    def steering(
        self,
        azimuth: Angle,
        elevation: Angle = 0.0,
        *,
        dtype: torch.dtype | None = None,
        device: torch.device | str | None = None,
    ) -> Tensor:
        """The response to a plane wave; for an ideal array a[n] = exp(+2πj · position[n] · direction).

        Args:
            azimuth: Degrees from broadside, shape (...).
            elevation: Degrees above the horizontal plane; broadcasts with ``azimuth``.
            dtype: complex64 or complex128. By default complex128 if an angle is a float64 tensor or array.
            device: By default that of the angles.

        Returns:
            Shape (..., sensors). An ideal array's entries have unit modulus.
        """
        given = [angle for angle in (azimuth, elevation) if isinstance(angle, Tensor | np.ndarray)]
        if dtype is None:
            double = any(angle.dtype in (torch.float64, np.float64) for angle in given)
            dtype = torch.complex128 if double else torch.complex64
        if device is None:
            device = next((angle.device for angle in given if isinstance(angle, Tensor)), "cpu")
        # Phases reach hundreds of radians, so they are formed in double precision where the device has it.
        real = torch.float32 if torch.device(device).type == "mps" else torch.float64
        angles = (
            real_numbers("azimuth", azimuth).to(device, real),
            real_numbers("elevation", elevation).to(device, real),
        )
        check_broadcast(
            {"azimuth": angles[0].shape, "elevation": angles[1].shape}, "for a grid, pass azimuth[:, None]"
        )
        check_covered(self, *angles)
        return self._evaluate(*angles, None).to(check_dtype(dtype))

    def delays(
        self, azimuth: Angle, elevation: Angle = 0.0, *, bandwidth: float, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """The samples by which a plane wave reaches each sensor after the origin, for wideband beamformers.

        Args:
            azimuth: Degrees from broadside, shape (...).
            elevation: Degrees above the horizontal plane; broadcasts with ``azimuth``.
            bandwidth: The sample rate over the carrier.
            dtype: Of the result.

        Returns:
            −bandwidth · position · direction, shape (..., sensors), on the device of ``azimuth``.
        """
        azimuth = real_numbers("azimuth", azimuth).to(dtype)
        elevation = real_numbers("elevation", elevation).to(azimuth)
        check_broadcast(
            {"azimuth": azimuth.shape, "elevation": elevation.shape}, "for a grid, pass azimuth[:, None]"
        )
        bandwidth = check_number("bandwidth", bandwidth, minimum=0)
        return -bandwidth * advance(self.positions.to(azimuth, non_blocking=True), azimuth, elevation)

    def scaled(self, ratio: float) -> "Array":
        """The array at ``ratio`` times the carrier. Its pattern and coupling are taken not to change."""
        if check_number("ratio", ratio, above=0) == 1:
            return self
        return Array(ratio * self.positions) if self.is_ideal else _Scaled(self, ratio)

    def subset(self, channels: Sequence[int] | TensorLike) -> "Array":
        """The sensors with these indices, in this order. Those left out still couple to the rest."""
        kept = channels.tolist() if isinstance(channels, TensorLike) else channels
        if not isinstance(kept, Sequence) or not kept:
            raise ValueError(
                f"channels must be a list of sensors' indices such as [0, 1], found {channels!r}"
            )
        kept = [check_integer("each of channels", channel, minimum=0) for channel in kept]
        if max(kept) >= self.sensors or len(set(kept)) < len(kept):
            raise ValueError(f"channels must differ and be below {self.sensors}, found {kept}")
        if kept == list(range(self.sensors)):
            return self
        return Array(self.positions[kept]) if self.is_ideal else _Subset(self, kept)

    def resized(self, sensors: int) -> "Array":
        """The same kind of array with another number of sensors.

        A line or a circle keeps its spacing, pattern and coupling coefficient, and a panel its rows too. Any
        other array, and one with a coupling matrix, can only shrink, to its first sensors.
        """
        if check_integer("sensors", sensors) > self.sensors:
            raise ValueError(
                f"{self} cannot grow to {sensors} sensors; a ULA, URA or UCA without a coupling matrix can"
            )
        return self.subset(range(sensors))

    def describe(self) -> list[list[float]] | dict[str, Any]:
        """Plain data that identifies the array: its positions and, unless ideal, a digest of its response."""
        positions: Any = self.positions.tolist() if self.has_positions else None
        return positions if self.is_ideal else {"positions": positions, "response": _digest(self)}

    def _evaluate(self, azimuth: Tensor, elevation: Tensor, shift: Tensor | None) -> Tensor:
        """The response in the angles' precision, with the sensors moved by ``shift``."""
        positions = self.positions.to(azimuth, non_blocking=True)
        a = plane_wave(positions if shift is None else positions + shift, azimuth, elevation)
        if self._pattern is not None:
            a = a * element_gains(
                self._pattern, self._facing.to(azimuth, non_blocking=True), azimuth, elevation
            ).to(a)
        return a if self._coupling is None else a @ self._coupling.to(a, non_blocking=True).mT

    def _probes(self) -> Tensor:
        """The (azimuth, elevation) pairs at which responses are compared."""
        azimuths = torch.linspace(-179.7, 179.6, 360, dtype=torch.float64)
        return torch.cartesian_prod(azimuths, azimuths.new_tensor([-31.0, 0.0, 47.0]))

    def _arguments(self) -> dict[str, object]:
        arguments: dict[str, object] = {"sensors": self.sensors}
        if (pattern := self._pattern) is not None:
            arguments["pattern"] = "function" if callable(pattern) else f"{pattern:g}"
        if (coupling := self._given_coupling) is not None:
            arguments["coupling"] = "matrix" if coupling.ndim else f"{coupling.item():g}".removesuffix("+0j")
        return arguments

    def __eq__(self, other: object) -> bool:
        if self is other or not isinstance(other, Array):
            return self is other
        return self.sensors == other.sensors and self.describe() == other.describe()

    def __hash__(self) -> int:
        return hash(tuple(self.positions.flatten().tolist()) if self.has_positions else self.sensors)

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value}" for key, value in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


class _Subset(Array):
    """Some sensors of an array that is not ideal."""

    def __init__(self, whole: Array, channels: list[int]) -> None:
        self._whole, self._channels, self.coverage = whole, torch.tensor(channels), whole.coverage
        self.has_positions = whole.has_positions
        if whole.has_positions:
            super().__init__(whole.positions[channels])

    @property
    def sensors(self) -> int:
        return len(self._channels)

    def _evaluate(self, azimuth: Tensor, elevation: Tensor, shift: Tensor | None) -> Tensor:
        a = respond(self._whole, azimuth, elevation).index_select(
            -1, self._channels.to(azimuth.device, non_blocking=True)
        )
        return displaced(a, azimuth, elevation, shift)

    def _probes(self) -> Tensor:
        return self._whole._probes()

    def __repr__(self) -> str:
        return f"{self._whole}.subset({self._channels.tolist()})"


class _Scaled(Array):
    """An array that is not ideal, at another carrier."""

    def __init__(self, original: Array, ratio: float) -> None:
        super().__init__(ratio * original.positions)
        self._original, self._ratio, self.coverage = original, ratio, original.coverage

    def _evaluate(self, azimuth: Tensor, elevation: Tensor, shift: Tensor | None) -> Tensor:
        moved = (self.positions - self._original.positions).to(azimuth, non_blocking=True)
        return respond(self._original, azimuth, elevation, moved if shift is None else moved + shift)

    def _probes(self) -> Tensor:
        return self._original._probes()

    def __repr__(self) -> str:
        return f"{self._original}.scaled({self._ratio:g})"


def respond(
    array: Array, azimuth: Tensor, elevation: Tensor | None = None, shift: Tensor | None = None
) -> Tensor:
    """``array.steering`` for the library's own use: unchecked, traceable, in the angles' precision.

    Args:
        array: Any array. If its class overrides ``steering``, that is called.
        azimuth: Degrees, (...). Beyond the array's coverage, the response is that at the nearer end.
        elevation: Degrees, 0 by default.
        shift: Moves the sensors, in wavelengths, (..., sensors, 3).

    Returns:
        Shape (..., sensors).
    """
    elevation = torch.zeros_like(azimuth) if elevation is None else elevation
    if type(array).steering is Array.steering:
        return array._evaluate(azimuth, elevation, shift)
    azimuth, elevation = torch.broadcast_tensors(within(array, azimuth), elevation)
    a = torch.as_tensor(array.steering(azimuth, elevation))
    if a.shape != (*azimuth.shape, array.sensors):
        raise ValueError(
            f"{type(array).__name__}.steering must turn angles of shape {tuple(azimuth.shape)} into shape "
            f"{(*azimuth.shape, array.sensors)}, found {tuple(a.shape)}"
        )
    return displaced(a.to(azimuth.device, azimuth.dtype.to_complex()), azimuth, elevation, shift)


def displaced(a: Tensor, azimuth: Tensor, elevation: Tensor, shift: Tensor | None) -> Tensor:
    """The response ``a`` with the delays that moving the sensors by ``shift`` adds."""
    return a if shift is None else a * plane_wave(shift, azimuth, elevation)


def within(array: Array, azimuth: Tensor) -> Tensor:
    """The nearest azimuths in the array's coverage, which may be whole turns away."""
    if array.coverage is None:
        return azimuth
    first, last = array.coverage
    return (azimuth - 360 * ((azimuth - (first + last) / 2) / 360).round()).clamp(first, last)


def field_of_view(array: Array) -> tuple[float, float]:
    """The first azimuth that the array tells apart, and their span: a line looks the same from both sides."""
    if array.coverage is not None:
        return array.coverage[0], array.coverage[1] - array.coverage[0]
    level = array.positions[:, :2] - array.positions[:, :2].mean(0)
    _, extents, axes = torch.linalg.svd(level)
    if extents[-1] > 1e-3 * extents[0]:
        return -180.0, 360.0
    along = round(math.degrees(math.atan2(axes[0, 1], axes[0, 0])), 6)
    return -(-along % 180) + 0.0, 180.0


def check_covered(array: Array, azimuth: Tensor, elevation: Tensor, name: str = "azimuth") -> None:
    """Refuse directions in which the array's response is not known."""
    if array.coverage is None or not readable(azimuth):
        return
    first, last = array.coverage
    outside = ((within(array, azimuth) - azimuth + 180) % 360 - 180).abs() > 1e-4
    if outside.any():
        known = f"at {first:g}°" if first == last else f"from {first:g}° to {last:g}°"
        raise ValueError(f"{name} reaches {azimuth[outside][0].item():g}°, but {array} is known only {known}")
    if elevation.any():
        raise ValueError(
            f"{array} is known only at elevation 0, found {elevation[elevation != 0][0].item():g}°"
        )


def _check_positions(positions: Positions) -> Tensor:
    given = real_numbers("positions", positions).to("cpu", torch.float64)
    given = given[:, None] if given.ndim == 1 else given
    if given.ndim != 2 or given.shape[1] not in (1, 2, 3) or len(given) == 0:
        raise ValueError(
            "positions must have shape (sensors,), (sensors, 2) or (sensors, 3), "
            f"found {tuple(given.shape)}; give one row per sensor"
        )
    padded = torch.nn.functional.pad(given, (1, 1) if given.shape[1] == 1 else (0, 3 - given.shape[1]))
    seen: dict[tuple[float, ...], int] = {}
    for sensor, position in enumerate(padded.tolist()):
        if (first := seen.setdefault(tuple(position), sensor)) != sensor:
            raise ValueError(
                f"positions puts sensors {first} and {sensor} at one position, {tuple(position)}; "
                "give each sensor its own"
            )
    return padded


def _digest(array: Array) -> str:
    """Of the response in many directions, to six digits: a function has no other stable description."""

    def sample(directions: Tensor) -> Tensor:
        try:
            return respond(array, *directions.T).detach()
        except ValueError:  # A subclass may know only some directions.
            if len(directions) == 1:
                return torch.zeros(1, array.sensors, dtype=torch.complex128)
            return torch.cat([sample(each) for each in directions.split(1)])

    probes = array._probes()
    values = torch.view_as_real(sample(probes).resolve_conj()).nan_to_num()
    peak = float(values.abs().max()) or 1.0
    rounded = [(1e6 * each).round().long().tolist() for each in (probes, values / peak)]
    return hashlib.sha256(f"{peak:.6g} {rounded}".encode()).hexdigest()
