"""``find_directions``: the directions of arrival (DOA) of the sources in a recording."""

from os import PathLike

from ..arrays import Array
from ..core.checks import TensorLike, check_number
from ..doa.results import Directions
from ..frontend.calibration import Calibration
from ..frontend.sources import Source
from .capture import prepare
from .inputs import checked_array, checked_band, checked_calibration, checked_source


def find_directions(
    x: TensorLike | Source,
    array: Array | None = None,
    *,
    elevation: float = 0.0,
    conjugate: bool = False,
    calibration: Calibration | str | PathLike[str] | None = None,
    align: bool = False,
    band: tuple[float, float] | None = None,
    wideband: bool = False,
    sample_rate: float | None = None,
    frequency: float | None = None,
    speed: float | None = None,
) -> Directions:
    """Estimate the directions of arrival (DOA), strongest first. ``torchbeam apply FILE`` lists the same.

    All of ``x`` is searched, in memory that does not grow with its length, so a short burst is found with its
    time and a moving source is listed once. It warns of faulty channels, and whenever the list may be wrong:
    too many sources, a DC offset, IQ images, or data that fit no direction of the array. Sources are counted
    from the covariance's eigenvalues, and placed by the spectra of Capon and MUSIC; see docs/doa.md.

    Args:
        x: Complex snapshots (snapshots, sensors) as a tensor or NumPy array, or a :class:`Recording`.
        array: The sensors, one for each channel. By default the recording's own geometry if its file has
            one, and otherwise a half-wavelength line.
        elevation: Of the sources, in degrees. An array with height searches all elevations instead. A
            flat one also finds sources well off its plane: above it, or below if this is negative.
        conjugate: Conjugate the samples first, for a receiver that inverts the spectrum.
        calibration: The channels' gains, phases and delays, to remove: a :class:`Calibration`, or a file that
            :meth:`Calibration.read` takes.
        align: Measure the lags between the channels and remove them. Otherwise they are only warned of.
        band: An offset from the carrier and a width, in hertz: keep that channel alone, decimated.
        wideband: Allow for true delays across the array and for echoes, which needs the sample rate and the
            carrier. Directions are then found across the band, from a few stretches, without times.
        sample_rate: In hertz, in place of the recording's. With it, times are given in seconds too.
        frequency: The carrier, in hertz, in place of the recording's.
        speed: Of the waves, in metres a second, for real-valued samples such as sound. Those have no carrier,
            so ``array`` is then in metres, and they are always wideband unless a ``band`` is chosen.

    Returns:
        A sequence of :class:`Direction`, empty if nothing stands out of the noise.

    Example:
        >>> scene = tb.Scene(array=tb.ULA(8), azimuth=20, interferer_azimuths=[-35], interferer_db=15)
        >>> found = tb.find_directions(scene.draw(1, 2000).x[0], scene.array)
        >>> [round(source.azimuth) for source in found], found[1].level < -10
        ([-35, 20], True)
    """
    source = checked_source(x, sample_rate, frequency, speed)
    check_number("elevation", elevation, minimum=-90, maximum=90)
    capture = prepare(
        source,
        checked_array(array, x, source),
        elevation=elevation,
        conjugate=conjugate,
        calibration=checked_calibration(calibration, source, conjugate),
        align=align,
        band=checked_band(band),
        wideband=wideband,
    )
    if capture.directions is None:
        raise ValueError(f"directions need steering vectors at several azimuths, but {array} has one")
    return capture.directions
