"""TensorBoard logs: a run to a method and the same tags in each, so that the methods overlay on one chart."""

from collections.abc import Iterable
from pathlib import Path

from matplotlib.image import imread
from torch.utils.tensorboard import SummaryWriter

from ..comparison.panels import Panel
from ..text import file_name


def write_board(folder: Path, panels: list[Panel], figures: list[Path], tables: str) -> None:
    """Replace the logs in ``folder``. The swept value is the step; the run ``report`` holds the rest."""
    for old in folder.glob("*/events.out.tfevents.*"):
        old.unlink()
    scenes = _distinct_names(panel.scene for panel in panels)
    for method, run in _distinct_names(panels[0].curves, taken=["report"]).items():
        with SummaryWriter(str(folder / run)) as writer:
            for panel in panels:
                scale = _whole_scale(panel.values)
                chart = f"sinr_db_vs_{panel.sweep}{f'_x{scale}' if scale > 1 else ''}/{scenes[panel.scene]}"
                for result in panel.curves[method]:
                    writer.add_scalar(chart, result.sinr_db, round(result.value * scale))
    with SummaryWriter(str(folder / "report")) as writer:
        writer.add_text("tables", tables)
        for figure in figures:  # Groups are sorted by name, and these belong after the charts.
            writer.add_image(f"summary/{figure.stem}", imread(figure)[..., :3], dataformats="HWC")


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
