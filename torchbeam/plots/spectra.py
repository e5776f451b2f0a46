"""``plot_spectra``: estimate a recording's directions of arrival, and draw its spatial spectra."""

from typing import TYPE_CHECKING

from ..arrays import Array
from ..core.checks import TensorLike
from ..extraction.directions import find_directions
from ..frontend.sources import Source
from .signals import draw_spectra

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_spectra(
    x: TensorLike | Source, array: Array | None = None, *, elevation: float = 0.0, ax: "Axes | None" = None
) -> "Axes":
    """Draw the Bartlett, Capon and MUSIC spectra of a recording, with the sources marked.

    This is ``find_directions(x, array, elevation=elevation).plot(ax)``.

    Args:
        x: Snapshots (snapshots, sensors), or a :class:`Recording`.
        array: By default a half-wavelength line.
        elevation: Of the scan, in degrees.
        ax: Where to draw; by default on a new figure.

    Returns:
        The Axes. Save it with ``ax.figure.savefig("spectra.pdf")``.

    Example:
        >>> x = tb.Scene(array=tb.ULA(8), azimuth=20, snr_db=10, interferers=0).draw(1, 500).x[0]
        >>> tb.plot_spectra(x).get_title()
        'Spatial spectrum'
    """
    return draw_spectra(find_directions(x, array, elevation=elevation), ax)
