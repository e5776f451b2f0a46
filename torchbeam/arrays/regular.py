"""Lines, panels and circles of evenly spaced sensors."""

import copy
import math
from abc import ABC, abstractmethod

import torch
from torch import Tensor

from ..core.checks import check_integer, check_number
from .base import Array, respond
from .elements import Coupling, Pattern


class Regular(Array, ABC):
    """An array whose layout follows from its number of sensors, and so can grow."""

    @abstractmethod
    def _layout(self, sensors: int) -> tuple[Tensor, Tensor | float]:
        """The positions, and the azimuth that each sensor faces."""

    def _build(self, sensors: int, pattern: Pattern | None, coupling: Coupling | None) -> None:
        positions, facing = self._layout(check_integer("sensors", sensors))
        Array.__init__(self, positions, pattern=pattern, facing=facing, coupling=coupling)

    def resized(self, sensors: int) -> Array:
        if sensors == self.sensors or (self._given_coupling is not None and self._given_coupling.ndim):
            return super().resized(sensors)
        other = copy.copy(self)  # Keeps a subclass and its attributes.
        other._build(sensors, self._pattern, self._given_coupling)
        try:
            respond(other, torch.zeros(2))
        except (RuntimeError, ValueError, IndexError) as error:
            raise ValueError(
                f"the pattern or steering of {self} does not fit {sensors} sensors; build that array yourself"
            ) from error
        return other


class ULA(Regular):
    r"""A uniform linear array along y.

    $$a_n = e^{+2\pi j d n \sin\theta}$$

    for spacing $d$ and azimuth $\theta$, in the horizontal plane.

    Args:
        sensors: How many.
        spacing: Between neighbours, in wavelengths.
        pattern: Of the elements, which face azimuth 0. See :class:`Array`.
        coupling: Between the elements. See :class:`Array`.

    Example:
        >>> tb.ULA(3).steering(30).angle().rad2deg().abs().round()
        tensor([  0.,  90., 180.])
    """

    def __init__(
        self,
        sensors: int = 40,
        spacing: float = 0.5,
        *,
        pattern: Pattern | None = None,
        coupling: Coupling | None = None,
    ) -> None:
        self.spacing = check_number("spacing", spacing, above=0)
        self._build(sensors, pattern, coupling)

    def _layout(self, sensors: int) -> tuple[Tensor, float]:
        return self.spacing * torch.arange(sensors, dtype=torch.float64), 0.0

    def _arguments(self) -> dict[str, object]:
        return {"sensors": self.sensors, "spacing": f"{self.spacing:g}"} | super()._arguments()


class URA(Regular):
    r"""A uniform rectangular array in the y-z plane, facing azimuth 0. Sensors are numbered row by row.

    $$a_{mn} = e^{+2\pi j d (n \sin\theta \cos\phi + m \sin\phi)}$$

    in row $m$ and column $n$, for spacing $d$, azimuth $\theta$ and elevation $\phi$.

    Args:
        rows: Sensors along z.
        columns: Sensors along y.
        spacing: Between neighbours, in wavelengths.
        pattern: Of the elements. See :class:`Array`.
        coupling: Between the elements. See :class:`Array`.

    Example:
        >>> panel = tb.URA(2, 4)
        >>> panel.steering(azimuth=20, elevation=10).shape
        torch.Size([8])
    """

    def __init__(
        self,
        rows: int = 4,
        columns: int = 4,
        spacing: float = 0.5,
        *,
        pattern: Pattern | None = None,
        coupling: Coupling | None = None,
    ) -> None:
        self._rows, self._spacing = check_integer("rows", rows), check_number("spacing", spacing, above=0)
        self._build(self._rows * check_integer("columns", columns), pattern, coupling)

    def _layout(self, sensors: int) -> tuple[Tensor, float]:
        if sensors % self._rows:
            raise ValueError(f"sensors must be a multiple of the panel's {self._rows} rows, found {sensors}")
        sizes = self._rows, sensors // self._rows
        z, y = torch.cartesian_prod(*(torch.arange(size, dtype=torch.float64) for size in sizes)).T
        return self._spacing * torch.stack([0 * y, y, z], -1), 0.0


class UCA(Regular):
    r"""A uniform circular array in the horizontal plane. Sensor n lies at azimuth 360° · n / sensors.

    $$a_n = e^{+2\pi j r \cos\phi \cos(\theta - 2\pi n / N)}$$

    for $N$ sensors on a radius $r$, azimuth $\theta$ and elevation $\phi$.

    Args:
        sensors: How many, at least two.
        spacing: The straight distance between neighbours, in wavelengths; the radius is
            spacing / (2 sin(π / sensors)).
        pattern: Of the elements, which face outwards. See :class:`Array`.
        coupling: Between the elements. See :class:`Array`.

    Example:
        >>> circle = tb.UCA(6, spacing=0.4)
        >>> round(float(circle.positions[0].norm()), 3)  # The radius.
        0.4
    """

    def __init__(
        self,
        sensors: int = 8,
        spacing: float = 0.5,
        *,
        pattern: Pattern | None = None,
        coupling: Coupling | None = None,
    ) -> None:
        self._spacing = check_number("spacing", spacing, above=0)
        self._build(check_integer("sensors", sensors, minimum=2), pattern, coupling)

    def _layout(self, sensors: int) -> tuple[Tensor, Tensor]:
        radius = self._spacing / (2 * math.sin(math.pi / check_integer("sensors", sensors, minimum=2)))
        angle = 2 * math.pi * torch.arange(sensors, dtype=torch.float64) / sensors
        return radius * torch.stack([angle.cos(), angle.sin()], -1), angle.rad2deg()
