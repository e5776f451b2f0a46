"""TensorBoard logs: a run to a method and the same tags in each, so that the methods overlay on one chart."""

import io
import math
from collections.abc import Iterable
from pathlib import Path

from matplotlib.image import imread
from torch.utils.tensorboard import SummaryWriter

from ..comparison.report.panels import Panel
from ..core.text import file_name
from .cards import cards

_SUFFIX = ".comparison"  # Tells our logs from others in the same folder.


def write_board(folder: Path, panels: list[Panel], pictures: dict[str, bytes], tables: str) -> None:
    """Replace a comparison's logs in ``folder``. The run ``report`` holds the tables and the figures.

    The step is the swept value, or its place if the values are text. A point with failures is left out of
    its chart, and counted in one of its own. TensorBoard smooths its charts, which bends a curve of few
    points, so each is also drawn as a figure, and those come first. Of the PNG files in ``pictures``, only
    those that show something else are added.
    """
    for old in folder.glob(f"*/events.out.tfevents.*{_SUFFIX}"):
        old.unlink()
    scenes = _distinct_names(panel.scene for panel in panels)
    for method, run in _distinct_names(panels[0].curves, taken=["report"]).items():
        with SummaryWriter(str(folder / run), filename_suffix=_SUFFIX) as writer:
            for panel in panels:
                values = panel.numbers or list(range(len(panel.values)))
                scale, curve = _whole_scale(values), panel.curves[method]
                axis = file_name(panel.sweep) + (f"_x{scale}" if scale > 1 else "")
                for value, result in zip(values, curve, strict=True):
                    chart, step = f"vs_{axis}/{scenes[panel.scene]}", round(value * scale)
                    writer.add_scalar(
                        f"sinr_db_{chart}", math.nan if result.failures else result.sinr_db, step
                    )
                    if any(each.failures for each in curve):
                        writer.add_scalar(f"failures_{chart}", result.failures, step)
    with SummaryWriter(str(folder / "report"), filename_suffix=_SUFFIX) as writer:
        writer.add_text("tables", tables)
        for panel in panels:
            for detail, figure in cards(panel):
                tag = f"SINR/{scenes[panel.scene]}: by {file_name(panel.sweep)}{detail}"
                writer.add_figure(tag, figure, 0, close=False)
        for name in pictures.keys() - {file_name(panel.sweep) for panel in panels}:
            writer.add_image(
                f"summary/{name}", imread(io.BytesIO(pictures[name]))[..., :3], dataformats="HWC"
            )


def _whole_scale(values: list[float]) -> int:
    """The power of ten that makes ``values`` whole, because steps are integers."""
    scales = [10**exponent for exponent in range(7)]
    return next(
        (scale for scale in scales if all(round(value * scale, 9) % 1 == 0 for value in values)), scales[-1]
    )


def _distinct_names(labels: Iterable[str], taken: Iterable[str] = ()) -> dict[str, str]:
    """A folder's name for each label, different even where the labels differ only in case or punctuation."""
    names, used = {}, set(taken)
    for label in dict.fromkeys(labels):
        name = file_name(label)
        while name.lower() in used:
            name += "_"
        names[label] = name
        used.add(name.lower())
    return names
