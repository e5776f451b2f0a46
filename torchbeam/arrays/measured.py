"""An array known by a table of measured steering vectors."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ..core.checks import TensorLike
from .base import Angle, Array, Positions, displaced, within
from .elements import complex_numbers, plane_wave, real_numbers


class MeasuredArray(Array):
    """Steering vectors measured at some azimuths, at elevation 0.

    Between two rows, each sensor's gain and phase are interpolated linearly, so no sensor's phase may move by
    half a turn against the others from row to row. With ``positions``, only the departure from the ideal
    response is interpolated, and far fewer rows will do. A row's common phase does not matter. Its level
    does: a scene's ``snr_db`` is that of a sensor with a gain of 1.

    The table covers the whole circle, unless its widest gap is over 30° and over 1.5 times any other. It then
    ends at that gap, and :meth:`steering` refuses directions in it.

    Args:
        vectors: Shape (azimuths, sensors), in any order, or one vector (sensors,).
        azimuths: Of the rows, in degrees. For one vector, 0 by default.
        positions: As for :class:`Array`, if they are known.

    Attributes:
        vectors: The rows in order of azimuth, complex128.
        azimuths: Theirs, rising. Some are moved by 360° if the table would otherwise jump.
        coverage: The first and the last azimuth; for a whole circle, they are 360° apart.

    Example:
        >>> azimuths = np.arange(-60.0, 61, 5)
        >>> table = tb.MeasuredArray(tb.ULA(4, coupling=0.2j).steering(azimuths), azimuths)
        >>> table.coverage, table.steering(12.5).shape
        ((-60.0, 60.0), torch.Size([4]))
    """

    def __init__(
        self,
        vectors: TensorLike | Sequence[complex | str] | Sequence[Sequence[complex | str]],
        azimuths: Angle | None = None,
        positions: Positions | None = None,
    ) -> None:
        self.vectors, self.azimuths, closed = _arrange(*_check_table(vectors, azimuths))
        rows, knots = self.vectors, self.azimuths
        if closed:
            rows, knots = torch.cat([rows, rows[:1]]), torch.cat([knots, knots[:1] + 360])
        self.coverage = (float(knots[0]), float(knots[-1]))
        self.has_positions = positions is not None
        if positions is not None:
            super().__init__(positions)
            if len(self.positions) != self.sensors:
                raise ValueError(
                    f"positions has {len(self.positions)} sensors but vectors has {self.sensors}"
                )
            rows = rows * plane_wave(self.positions, knots, 0 * knots).conj()
        # The last row leads to a copy of itself, so that every row begins a segment, even a single one.
        following = torch.cat([rows[1:], rows[-1:]])
        change = following * rows.conj()
        common = change.sum(-1, keepdim=True).angle()
        turn = common + (change * torch.exp(-1j * common)).angle()
        # A sensor without any gain has no phase either, and takes that of the following row.
        phase = torch.where(rows == 0, following.angle() - turn, rows.angle())
        self._knots, self._widths = knots, knots.diff(append=knots[-1:] + 1)
        self._segments = torch.stack([rows.abs(), following.abs() - rows.abs(), phase, turn])

    @property
    def sensors(self) -> int:
        """The number of sensors."""
        return self.vectors.shape[1]

    def _evaluate(self, azimuth: Tensor, elevation: Tensor, shift: Tensor | None) -> Tensor:
        azimuth, elevation = torch.broadcast_tensors(within(self, azimuth), elevation)
        knots = self._knots.to(azimuth, non_blocking=True)
        index = (azimuth[..., None] >= knots[1:]).sum(-1).flatten()
        share = (azimuth.flatten() - knots[index]) / self._widths.to(azimuth, non_blocking=True)[index]
        gain, rise, phase, turn = self._segments.to(azimuth, non_blocking=True)[:, index]
        gain, phase = gain + share[:, None] * rise, phase + share[:, None] * turn
        a = torch.complex(gain * phase.cos(), gain * phase.sin()).reshape(*azimuth.shape, self.sensors)
        if self.has_positions:
            a = a * plane_wave(self.positions.to(azimuth, non_blocking=True), azimuth, elevation)
        return displaced(a, azimuth, elevation, shift)

    def _probes(self) -> Tensor:
        return torch.stack([self.azimuths, 0 * self.azimuths], -1)

    def _arguments(self) -> dict[str, object]:
        return {"sensors": self.sensors, "azimuths": len(self.azimuths)}


def _check_table(vectors: object, azimuths: Angle | None) -> tuple[Tensor, Tensor]:
    rows = complex_numbers("vectors", vectors)
    if rows.ndim not in (1, 2) or not rows.numel():
        raise ValueError(
            f"vectors must have shape (azimuths, sensors) or (sensors,), found {tuple(rows.shape)}"
        )
    rows = torch.atleast_2d(rows)
    if azimuths is None and len(rows) > 1:
        raise ValueError(f"azimuths must give the direction of each of the {len(rows)} rows of vectors")
    angles = torch.atleast_1d(real_numbers("azimuths", 0.0 if azimuths is None else azimuths))
    if angles.shape != rows.shape[:1]:
        fix = "; vectors looks transposed: pass vectors.T" if angles.shape == rows.shape[1:] else ""
        raise ValueError(
            f"azimuths must have one angle for each of the {len(rows)} rows of vectors, "
            f"found shape {tuple(angles.shape)}{fix}"
        )
    angles = angles.detach().to("cpu", torch.float64)
    values, counts = angles.unique(return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"azimuths holds {values[counts.argmax()].item():g}° more than once; keep one row for it"
        )
    if values[-1] - values[0] > 360:
        raise ValueError(f"azimuths must lie within one turn, found {values[0]:g}° to {values[-1]:g}°")
    if not (heard := rows.any(-1)).all():
        raise ValueError(f"vectors holds only zeros at {angles[~heard][0].item():g}°; drop that row")
    return rows, angles


def _arrange(rows: Tensor, angles: Tensor) -> tuple[Tensor, Tensor, bool]:
    """The table from one end of its coverage to the other, and whether it goes all the way round."""
    angles, order = angles.sort()
    if angles[-1] - angles[0] == 360:  # Both -180° and 180°, say.
        angles, order = angles[:-1], order[:-1]
    gaps = angles.diff(append=angles[:1] + 360)
    widest = gaps.sort(descending=True).values
    if len(gaps) > 1 and (widest[0] <= 30 or widest[0] <= 1.5 * widest[1]):
        return rows[order], angles, True
    start = (int(gaps.argmax()) + 1) % len(gaps)
    if start:
        angles = torch.cat([angles[start:], angles[:start] + 360])
        angles = angles - 360 * ((angles[0] + angles[-1]) / 720).round()
    return rows[order.roll(-start)], angles, False
