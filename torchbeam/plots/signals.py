"""Plots of one recording: frequency and spatial spectra, the beam pattern, constellations, and time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from ..arrays import Array
from ..core.checks import TensorLike, as_complex, check_finite, check_integer, check_number
from ..core.linalg import matched, nonzero, normalise
from ..doa.view import View
from ..metrics import beam_pattern
from .canvas import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from ..doa.results import Directions
    from ..extraction.signal import Outcome

POINTS = 2048
_BINS = 256
_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.2),
    "ncols": 5,
    "fontsize": "small",
}


def plot_beam_pattern(
    w: TensorLike, array: Array, *, elevation: float = 0.0, ax: "Axes | None" = None, **line: Any
) -> "Axes":
    """Draw :func:`beam_pattern` against azimuth, over all that the array sees.

    Args:
        w: Weights (sensors,), or (patterns, sensors) for several lines.
        array: Whose response they are applied to.
        elevation: Of the cut, in degrees.
        ax: Where to draw; by default on a new figure. Pass it again to add another method.
        line: Arguments of matplotlib's ``plot``. A ``label`` goes into a legend.

    Returns:
        The Axes. Save it with ``ax.figure.savefig("pattern.pdf")``.

    Example:
        >>> array = tb.ULA(8)
        >>> ax = tb.plot_beam_pattern(array.steering(20) / 8, array, label="delay-and-sum")
        >>> ax.get_ylabel()
        'gain (dB)'
    """
    w = as_complex("w", w, "sensors").detach().cpu()
    if w.ndim > 2:
        raise ValueError(f"w must have shape (sensors,) or (patterns, sensors), found {tuple(w.shape)}")
    if not isinstance(array, Array):
        raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {type(array).__name__}")
    view = View(array, check_number("elevation", elevation, minimum=-90, maximum=90))
    gains = beam_pattern(w, array, view.azimuths, elevation)
    with drawing(ax) as axes:
        axes.plot(view.azimuths.numpy(), gains.numpy().T, **line)
        top = max(float(np.max(each.get_ydata())) for each in axes.lines)
        axes.set_ylim(top - 65, top + 5)
        _against_azimuth(axes, "Beam pattern", "gain (dB)", view, elevation)
        if "label" in line:
            axes.legend(**_BELOW)
    return axes


def plot_constellation(
    y: TensorLike, *, points: int = POINTS, ax: "Axes | None" = None, **line: Any
) -> "Axes":
    """Draw the first samples of a signal in the complex plane, scaled to unit power.

    Args:
        y: Shape (snapshots,).
        points: The most to draw.
        ax: Where to draw; by default on a new figure.
        line: Arguments of matplotlib's ``plot``.

    Returns:
        The Axes. Save it with ``ax.figure.savefig("constellation.svg")``.

    Example:
        >>> trials = tb.Scene(modulation="qpsk").draw(1, 200)
        >>> y = tb.apply_weights(tb.CCMAVF()(trials.x, trials.a), trials.x)
        >>> len(tb.plot_constellation(y[0]).lines)
        1
    """
    y = as_complex("y", y, "snapshots").detach().cpu()
    if y.ndim != 1:
        raise ValueError(f"y must be one signal, of shape (snapshots,), found {tuple(y.shape)}; pass y[0]")
    check_finite("y", y)
    y = y[: check_integer("points", points)]
    unit = (normalise(y)[0] * len(y) ** 0.5).numpy()
    reach = max(2.5, float(np.percentile(abs(unit), 99.5)))
    with drawing(ax) as axes:
        dots: dict[str, Any] = {
            "linestyle": "",
            "marker": ".",
            "markersize": 2.5,
            "alpha": 0.5,
            "rasterized": True,
        }
        axes.plot(unit.real, unit.imag, **dots | line)
        axes.set(xlabel="I, at unit power", ylabel="Q", xlim=(-reach, reach), ylim=(-reach, reach), aspect=1)
        axes.grid(True)
    return axes


def draw_frequencies(signals: dict[str, Tensor], outcome: "Outcome", ax: "Axes") -> "Axes":
    """Welch's power spectrum of each signal, on one scale, so that what the beam removed shows."""
    from scipy.signal import welch

    stacked = torch.stack([each.to(signals["After"]) for each in signals.values()])
    real, rate = not stacked.is_complex(), outcome.sample_rate or 1
    samples = (stacked / nonzero(stacked.abs().max())).numpy()
    bins = min(_BINS, max(samples.shape[1] // 4, 1))
    hertz, power = welch(samples, rate, "blackmanharris", bins, detrend=False, return_onesided=real)
    unit, scale = ("MHz", 1e6) if rate >= 2e6 else ("kHz", 1e3) if rate >= 2e3 else ("Hz", 1)
    order, levels = hertz.argsort(), _decibels(torch.from_numpy(power / (power.max() or 1)))
    with drawing(ax) as axes:
        for name, level in zip(signals, levels, strict=True):
            color = {"After": "C3", "Delay-and-sum": "0.65"}.get(name, "C0")
            axes.plot(hertz[order] / scale, level[order], color=color, linewidth=1.2, label=name)
        what = "frequency" if real or not outcome.sample_rate else "offset from the carrier"
        axes.set(
            title=f"Frequency spectrum, at snapshot {outcome.example.start:,}", ylabel="dB from the peak"
        )
        axes.set_xlabel(f"{what} ({unit if outcome.sample_rate else 'cycles a sample'})")
        axes.set_xlim(0 if real else -rate / 2 / scale, rate / 2 / scale)
        axes.grid(True)
        axes.legend(**_BELOW)
    return axes


def draw_spectra(found: "Directions", ax: "Axes | None", look: float | None = None) -> "Axes":
    """The spatial spectra, with the sources and any ``look`` direction marked."""
    with drawing(ax) as axes:
        for name, spectrum in found.spectra.items():
            axes.plot(found.azimuths.numpy(), _decibels(spectrum / spectrum.max()), linewidth=1.2, label=name)
        _against_azimuth(axes, "Spatial spectrum", "dB from the peak", found.view, found.elevation)
        _mark(axes, found, look)
    return axes


def draw_pattern(outcome: "Outcome", ax: "Axes | None") -> "Axes":
    """The beam pattern of an extraction, beside delay-and-sum's."""
    if (array := outcome.array) is None:
        raise ValueError("a beam pattern needs an array and a carrier, but this signal lacks one of them")
    example, elevation = outcome.example, outcome.elevation
    with drawing(ax) as axes:
        for w, label, color in (
            (matched(example.a), "delay-and-sum", "0.65"),
            (example.w, "adapted", "C3"),
        ):
            plot_beam_pattern(w, array, elevation=elevation, ax=axes, color=color, label=label)
        axes.set_title(f"{axes.get_title()}, at snapshot {example.start:,}")
        _mark(axes, outcome.directions, outcome.azimuth)
    return axes


def draw_history(found: "Directions | None", outcome: "Outcome | None", ax: "Axes | None") -> "Axes":
    """Capon's spectrum against time, under the track of the source that was extracted."""
    timed = found if outcome is None else outcome
    assert timed is not None
    rate = timed.sample_rate or 1
    with drawing(ax) as axes:
        if found is not None and (picture := found.history()) is not None:
            view, image = found.view, _decibels(picture / picture.max()).T
            extent = (0, found.snapshots / rate, view.first, view.first + view.span)
            lowest = min(float(np.percentile(image[image > -80], 10)), -10)
            shown = axes.imshow(
                image, "Greys", aspect="auto", origin="lower", extent=extent, vmin=lowest, vmax=0
            )
            axes.figure.colorbar(shown, axes.inset_axes((1.01, 0, 0.015, 1)), label="dB from the peak")
        if outcome is not None and outcome.azimuth is not None:
            track = outcome.track
            times, azimuths = (track.start + track.stop) / 2 / rate, track.azimuth
            if found is not None:
                azimuths = found.view.inside(torch.from_numpy(azimuths)).numpy()
            axes.plot(times, azimuths, ":", color="C0", linewidth=1, label="beam")
            on = track.presence > 0
            axes.plot(times[on], azimuths[on], ".", color="C3", markersize=4, label="source present")
            axes.legend(loc="best", ncols=2, fontsize="small", frameon=True)
        axes.set(title="Azimuth against time", ylabel="azimuth (degrees)", xlim=(0, timed.snapshots / rate))
        axes.set_xlabel(_time_label(timed.sample_rate))
    return axes


def draw_presence(outcome: "Outcome", ax: "Axes") -> "Axes":
    """The estimated SINR against time, over the share of each stretch in which the source is on."""
    track, rate = outcome.track, outcome.sample_rate or 1
    edges = np.append(track.start, track.stop[-1]) / rate
    with drawing(ax) as axes:
        shade: dict[str, Any] = {
            "fill": True,
            "color": "C3",
            "alpha": 0.15,
            "transform": axes.get_xaxis_transform(),
        }
        axes.stairs(track.presence, edges, label="presence, 0 to 100%", **shade)
        axes.plot((edges[1:] + edges[:-1]) / 2, track.sinr_db, ".", color="C3", markersize=4, label="SINR")
        known = track.sinr_db[np.isfinite(track.sinr_db)]
        axes.set(ylim=(known.min(initial=0), known.max(initial=0) + 5), xlim=(0, edges[-1]))
        axes.set(xlabel=_time_label(outcome.sample_rate), ylabel="SINR (dB)")
        axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, fontsize="small", borderaxespad=0)
    return axes


def _time_label(sample_rate: float | None) -> str:
    return "time (s)" if sample_rate else "snapshot"


def _decibels(ratio: Tensor) -> np.ndarray:
    return 10 * ratio.clamp(min=1e-8).log10().numpy()


def _against_azimuth(axes: "Axes", title: str, unit: str, view: View, elevation: float) -> None:
    cut = f" at elevation {elevation:.3g}°" if elevation or view.has_height else ""
    axes.set(
        title=title + cut, xlabel="azimuth (degrees)", ylabel=unit, xlim=(view.first, view.first + view.span)
    )
    axes.grid(True)


def _mark(axes: "Axes", found: "Directions | None", look: float | None) -> None:
    """Mark the sources and the look direction, and list all that is drawn."""
    for index, source in enumerate(found or []):
        axes.axvline(source.azimuth, color="0.4", ls=":", lw=1, label=None if index else "found")
    if found is not None and look is not None:
        axes.axvline(float(found.view.inside(torch.tensor(look))), color="black", lw=1, label="look")
    axes.legend(**_BELOW)
