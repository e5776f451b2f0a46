"""Beamformers that know the array, and so can tell the look direction from the others."""

from torch import Tensor

from ...arrays import ULA, Array
from ...core.checks import TensorLike, check_number
from ...core.readback import expect, readable
from ...doa.grid import SAME_LOBE, Grid
from ..base import CovarianceBased


class Scanning(CovarianceBased):
    """A method that scans azimuth at elevation 0. On a linear array, that covers every direction.

    Args:
        array: Any geometry in the horizontal plane. By default a half-wavelength ULA of the data's size.
        sector: The wanted source lies within this many beamwidths of the look direction, and interferers do
            not. A beamwidth is the distance from a beam's peak to its first null.
        scans: False if the subclass was told its directions, and so takes any array.
    """

    def __init__(self, array: Array | None, sector: float, scans: bool = True) -> None:
        super().__init__()
        if not isinstance(array, Array | None):
            raise TypeError(f"array must be an array such as torchbeam.ULA(8), or None, found {array!r}")
        heights = array.positions[:, 2] if array is not None and array.has_positions else None
        if scans and heights is not None and heights.max() - heights.min() > 0.01:
            raise ValueError(
                f"array has sensors at different heights, but {type(self).__name__} scans only azimuth; "
                "use a method that needs no geometry, such as RobustCapon"
            )
        self.array, self._scans = array, scans
        self.sector = check_number("sector", sector, above=0)

    def _grid(self, like: Tensor) -> Grid:
        return Grid.of(self.array, like)

    def _check_steering(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        x, a = super()._check_steering(x, a)
        if self.array is not None and self.array.sensors != x.shape[-1]:
            raise ValueError(
                f"array has {self.array.sensors} sensors but x has {x.shape[-1]}; pass x's array"
            )

        def refuse() -> None:
            raise ValueError(
                f"a is not near any steering vector of {self.array or ULA(x.shape[-1])} at elevation 0; "
                f"give {type(self).__name__} the array that a belongs to with array="
            )

        if self._scans and readable(a):
            expect((self._grid(a).match(a) > SAME_LOBE).any(-1), refuse)
        return x, a
