"""Narrowband DOA estimation: segmentation, detection in each segment, association, and warnings."""

import math
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from ..core.linalg import abs2, cholesky_solve, inner, loaded_cholesky, outer
from .association import associate, describe
from .imbalance import describe_images
from .padding import Read, unpadded
from .relax import are_few, relax
from .results import Direction, Directions
from .scan import UNEVEN, Peak, Scan
from .segmentation import Segment, segment_recording
from .view import NEAR, View, squared_correlations

# Phase errors of this variance, 22°, are the most that an array may have and still be said
# to fit. A larger array is allowed more, as long as random phases would fit as well only this often.
MISFIT, CHANCE = 0.15, 0.002
# A warning is given if it holds for this share of the time.
LASTING = 0.25


def search(
    read: Read,
    snapshots: int,
    level: float,
    view: View,
    channels: list[int],
    sample_rate: float | None,
) -> Directions:
    """The sources in a recording, all of which is read once.

    Args:
        read: Gives the snapshots from a start to a stop.
        snapshots: The recording's length.
        level: About its largest sample, so that powers stay within a double's range.
        view: Of the array.
        channels: The sensors' numbers, for messages.
        sample_rate: In hertz, if it is known.
    """
    if are_few(snapshots, len(channels)):
        return relax(read(0, snapshots).to(torch.complex128) / level, view, sample_rate)
    first, stop = unpadded(read, snapshots, len(channels))

    def inner_part(start: int, end: int) -> Tensor:
        return read(first + start, first + end)

    segments = segment_recording(inner_part, stop - first, len(channels), level)
    if not segments:
        raise ValueError("the recording holds no signal: every channel is constant")
    whole = sum(segments[1:], segments[0])
    matrix, _, mean = whole.moments()
    offset = _is_offset(matrix, mean, whole.snapshots)

    def scanned(segment: Segment) -> Scan:
        matrix, pseudo, mean = segment.moments()
        if offset:
            matrix, pseudo = matrix - outer(mean, mean), pseudo - outer(mean, mean.conj())
        return Scan(matrix, segment.snapshots, view, pseudo)

    scans = [scanned(segment) for segment in segments]
    peaks = [scan.peaks(steady=2 * scan.snapshots > whole.snapshots) for scan in scans]
    found = [describe(track, view, stop - first) for track in associate(segments, peaks)]
    for each in found:  # A source that is there up to the padding is taken to be there to the end.
        each.start, each.stop = each.start and first + each.start, first + each.stop
        each.stop = snapshots if each.stop == stop else each.stop
    found.sort(key=lambda each: -each.level)
    times = np.array([segment.snapshots for segment in segments]) / whole.snapshots

    warnings = [_uneven_noise(scans, times, channels), _images(scans, peaks, view)]
    if offset:
        noise = float(times @ [scan.noise for scan in scans])
        source, warning = _offset(mean, noise, view, found, snapshots)
        found += [source] if source else []
        warnings.append(warning)
    crowding = 0.0
    for index in times.argsort()[:-5:-1]:
        x = torch.cat([inner_part(*frame) for frame in segments[index].examples]).to(torch.complex128) / level
        crowding += times[index] * scans[index].is_crowded(x - x.mean(0) if offset else x, peaks[index])
    fit, misfit = _fit(scans, peaks, times)
    if crowded := bool(crowding > LASTING * np.sort(times)[-4:].sum()):
        warnings.append(
            f"{'some sources may be missing or misplaced' if found else 'the data are not noise alone'}: "
            f"there may be too many sources ({len(channels)} sensors can locate at most {len(channels) - 1}),"
            " echoes, or some too weak to place; if they differ in frequency, select one with band=, or "
            "pass wideband=True"
        )
    elif misfit > _allowed_misfit(len(channels)):
        warnings.append(
            f"the data fit no direction of this array well (the best explain {fit:.0%} of the sources' "
            "power), so the azimuths may be wrong; check the geometry and the order of the channels, and "
            "pass calibration=FILE if their phases are unknown; strong echoes have the same effect"
        )

    strongest = max((source.level for source in found), default=0.0)
    elevation = found[0].elevation if found else view.elevation
    cut, overall = view.unit(view.cut(elevation)), Scan(matrix, whole.snapshots, view)
    kinds = {"Bartlett": overall.bartlett, "Capon": overall.capon}
    kinds |= {"MUSIC": overall.music} if overall.sources else {}
    occupied = torch.from_numpy(np.stack([segment.cells > 0 for segment in segments], 1))
    return Directions(
        [replace(source, level=source.level - strongest) for source in found],
        view,
        view.azimuths,
        {name: kind(cut) for name, kind in kinds.items()},
        elevation,
        snapshots,
        sample_rate,
        fit,
        crowded,
        tuple(filter(None, warnings)),
        (occupied, torch.stack([scan.noise * scan.capon(cut) for scan in scans])),
    )


def look_warning(found: Directions, azimuth: float, elevation: float) -> str | None:
    """What to tell the user if no source lies in the main lobe of the look direction."""

    def closeness(azimuth: float) -> Tensor:
        """The best match of each source, anywhere on its way, with that azimuth."""
        look = found.view.unit(found.azimuths.new_tensor([[azimuth, elevation]]))
        return torch.stack(
            [squared_correlations(found.view.unit(_trajectory(source)), look).max() for source in found]
        )

    message = f"nothing was found near azimuth {azimuth:g}°"
    if found.crowded:  # The list cannot be relied on, which has been said.
        return None
    if not found:
        return f"{message}, or anywhere else: no signal stands out of the noise"
    if closeness(azimuth).max() > NEAR:
        return None
    mirror = _wrap(-azimuth)
    if found.view.covers(mirror) and (mirrored := closeness(mirror)).max() > NEAR:
        return (
            f"{message}, but there is a source at {found[int(mirrored.argmax())].azimuth:.1f}°, the mirrored "
            f"angle; if it is yours, pass azimuth={mirror:g}, or conjugate=True if the receiver inverts the "
            "spectrum"
        )
    apparent = float(found.view.inside(torch.tensor(azimuth)))
    nearest = min(found, key=lambda source: abs(_wrap(source.azimuth - apparent)))
    height = f", elevation {nearest.elevation:.1f}°" if found.has_elevations else ""
    return f"{message}; the nearest source is at {nearest.azimuth:.1f}°{height}"


def _wrap(angle: float) -> float:
    """The same angle, above −180 and at most 180."""
    return 180 - (180 - angle) % 360


def _trajectory(source: Direction) -> Tensor:
    turn = 0.0 if source.end_azimuth is None else _wrap(source.end_azimuth - source.azimuth)
    azimuths = source.azimuth + torch.linspace(0, turn, 1 + math.ceil(abs(turn)), dtype=torch.float64)
    return torch.stack([azimuths, torch.full_like(azimuths, source.elevation)], -1)


def _is_offset(matrix: Tensor, mean: Tensor, snapshots: int) -> bool:
    """Whether the mean, in the best beam for it, is stronger than everything that varies."""
    varying = loaded_cholesky(matrix - outer(mean, mean), 1e-9)
    sensors = len(mean)
    chance = 4 * sensors / (snapshots - 2 * sensors) if snapshots > 2 * sensors else math.inf
    return float(inner(mean, cholesky_solve(varying, mean)).real) > 0.5 + chance


def _offset(
    mean: Tensor, noise: float, view: View, found: list[Direction], snapshots: int
) -> tuple[Direction | None, str]:
    """The source that a constant offset looks like, unless listed or like no direction; and a warning."""
    angles, fit = view.nearest(mean)
    power = float(abs2(mean).mean())
    snr_db = 10 * math.log10(power / noise)
    message = f"the channels have a constant offset, {snr_db:.0f} dB over the noise"
    if 1 - fit > _allowed_misfit(len(mean)):
        return None, f"{message}, which fits no direction; it is taken for the receiver's DC offset"
    source = Direction.at(
        view, angles, level=10 * math.log10(power), snr_db=snr_db, stop=snapshots, constant=True
    )
    message += (
        f", which looks like a source at {round(source.azimuth, 1) + 0.0:.1f}°; it may be the receiver's DC "
        "offset, or else a tone at 0 Hz, which can be extracted like any source"
    )
    listed = any(
        squared_correlations(view.unit(_trajectory(each)), view.unit(angles[None])).max() > 0.9
        for each in found
    )
    return None if listed else source, message


def _uneven_noise(scans: list[Scan], times: np.ndarray, channels: list[int]) -> str | None:
    levels = 10 * torch.stack([scan.noise_levels for scan in scans]).log10().numpy()
    odd = abs(levels) > 10 * math.log10(UNEVEN)
    named = []
    for index in np.flatnonzero(times @ odd > LASTING):
        level = np.average(levels[:, index], weights=times * odd[:, index])
        named.append(
            f"channel {channels[index]} is {abs(level):.0f} dB {'louder' if level > 0 else 'quieter'}"
        )
    if not named:
        return None
    return (
        f"the noise is uneven: {', '.join(named)} than the rest; the scan allows for it, but check the gains"
    )


def _images(scans: list[Scan], peaks: list[list[Peak]], view: View) -> str | None:
    """Names the images, and the place of the strongest if it fits a direction."""
    pairs = zip(scans, peaks, strict=True)
    imaged = [(peak, scan.imbalance) for scan, found in pairs for peak in found if scan.imbalance is not None]
    if not imaged:
        return None
    peak, imbalance = max(imaged, key=lambda pair: pair[0].power)
    angles, fit = view.nearest(imbalance * peak.vector.conj())
    place = f", so that the one at {peak.angles[0]:z.0f}° shows near {angles[0]:z.0f}° too"
    return describe_images(imbalance, place if fit > 1 - MISFIT else "")


def _fit(scans: list[Scan], peaks: list[list[Peak]], times: np.ndarray) -> tuple[float, float]:
    """:meth:`Scan.fit`, averaged over the time in which there are sources."""
    occupied = [index for index, found in enumerate(peaks) if found]
    if not occupied:
        return math.nan, 0.0
    fit, misfit = np.average([scans[k].fit(peaks[k]) for k in occupied], 0, times[occupied])
    return float(fit), float(misfit)


def _allowed_misfit(sensors: int) -> float:
    """A random vector matches one of about 2 · sensors directions by more than f with a probability of
    2 · sensors · (1 − f)^(sensors − 1)."""
    return min(max(MISFIT, (CHANCE / (2 * sensors)) ** (1 / (sensors - 1)) * sensors / (sensors - 1)), 0.5)
