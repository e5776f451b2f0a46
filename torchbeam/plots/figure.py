"""One figure: spatial spectra, the beam pattern, and constellations before and after."""

from functools import partial
from pathlib import Path

import torch
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from torch import Tensor

from ..directions.finder import Direction, Scan
from ..directions.spectra import bartlett_spectrum, music_spectrum
from ..extraction.summary import Summary
from ..linalg import abs2, nonzero, output
from ..metrics import beam_pattern
from ..recordings.writers import staged
from .style import FIGURE

POINTS = 2048


def save(
    path: Path, title: str, scan: Scan, found: list[Direction], look: Direction, summary: Summary | None
) -> None:
    """Write the figure. Without a ``summary`` nothing was beamformed, and it shows the spectra alone."""
    with rc_context(FIGURE), staged(path) as draft:
        _draw(title, scan, found, look, summary).savefig(draft, bbox_inches="tight")


def _draw(title: str, scan: Scan, found: list[Direction], look: Direction, summary: Summary | None) -> Figure:
    figure = Figure(figsize=(11, 8) if summary else (8, 4.5), layout="constrained")
    figure.suptitle(title)
    if summary is None:
        _spectra(figure.subplots(), scan, found, look.elevation)
        return figure
    grid = figure.add_gridspec(2, 6)
    spectra, pattern = figure.add_subplot(grid[0, :3]), figure.add_subplot(grid[0, 3:])
    _pattern(pattern, scan, found, look.elevation, summary)
    _spectra(spectra, scan, found, look.elevation)
    for axes in (spectra, pattern):
        axes.axvline((look.azimuth - scan.first) % 360 + scan.first, color="black", lw=1, label="look")
        _legend(axes)
    piece = summary.first
    signals = {
        "Before: one sensor": piece.x[:, 0],
        f"Delay-and-sum (dispersion {float(summary.reference):.3f})": output(summary.delay_and_sum, piece.x),
        f"After (dispersion {float(summary.dispersion):.3f})": piece.y,
    }
    for index, (name, signal) in enumerate(signals.items()):
        _constellation(figure.add_subplot(grid[1, 2 * index : 2 * index + 2]), name, signal[:POINTS])
    return figure


def _spectra(axes: Axes, scan: Scan, found: list[Direction], elevation: float) -> None:
    azimuths = scan.azimuths(scan.step)
    kinds = {"Bartlett": bartlett_spectrum, "Capon": scan.capon}
    if found:
        kinds["MUSIC"] = partial(music_spectrum, sources=len(found))
    for name, kind in kinds.items():
        spectrum = scan.spectrum(kind, azimuths, azimuths.new_tensor([elevation]))[0]
        axes.plot(azimuths, 10 * (spectrum / spectrum.max()).clamp(min=1e-8).log10(), lw=1.2, label=name)
    _finish(axes, "Spatial spectrum", "dB from the peak", scan, found, elevation)
    _legend(axes)


def _pattern(axes: Axes, scan: Scan, found: list[Direction], elevation: float, summary: Summary) -> None:
    azimuths = scan.azimuths(scan.step)
    weights = torch.stack([summary.delay_and_sum, summary.first.w])
    fixed, adapted = beam_pattern(weights, scan.array, azimuths, elevation)
    axes.plot(azimuths, fixed, color="0.65", lw=1, label="delay-and-sum")
    axes.plot(azimuths, adapted, color="C3", lw=1.2, label="first block")
    axes.set_ylim(-60, max(float(adapted.max()), 0) + 5)
    _finish(axes, "Beam pattern", "gain (dB)", scan, found, elevation)


def _finish(axes: Axes, title: str, unit: str, scan: Scan, found: list[Direction], elevation: float) -> None:
    for index, source in enumerate(found):
        axes.axvline(source.azimuth, color="0.4", ls=":", lw=1, label=None if index else "found")
    cut = f" at elevation {elevation:g}°" if elevation or scan.has_height else ""
    axes.set(
        title=title + cut, xlabel="azimuth (degrees)", ylabel=unit, xlim=(scan.first, scan.first + scan.span)
    )
    axes.grid()


def _legend(axes: Axes) -> None:
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=5, fontsize="small")


def _constellation(axes: Axes, title: str, signal: Tensor) -> None:
    unit = signal / nonzero(abs2(signal).mean()).sqrt()
    axes.plot(unit.real, unit.imag, ".", markersize=2.5, alpha=0.5, rasterized=True)
    axes.set(title=title, xlabel="I, at unit power", ylabel="Q", xlim=(-2.5, 2.5), ylim=(-2.5, 2.5), aspect=1)
    axes.grid()
