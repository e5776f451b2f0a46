"""Time and memory at ten times the trials, the snapshots and the sensors."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from torch import Tensor

import torchbeam as tb

from .measure import Call, Stopwatch, milliseconds, on_path, paths, peak_bytes

_CHUNK = 1 << 14


def scaling_table(trials: int, watch: Stopwatch) -> Iterator[list[str]]:
    """The rows of a Markdown table. Memory is the peak beyond the data itself."""
    yield [
        "work",
        "trials × snapshots × sensors",
        "as given",
        "10 × trials",
        "10 × snapshots",
        "10 × sensors",
    ]
    yield ["---", *["--:"] * 5]
    watch, device = replace(watch, seconds=watch.seconds / 2), watch.device
    model, hybrid = tb.CCMAVF(), tb.pretrained("hybrid-ccm-avf").to(device)

    def curve(x: Tensor, a: Tensor) -> Tensor:
        return model.trajectory(x, a, range(x.shape[1] // 50, x.shape[1] + 1, x.shape[1] // 50))

    def cell(call: Call) -> str:
        return f"{milliseconds(watch(call)[0][0])} ms, {_megabytes(peak_bytes(call))}"

    many, few = -(-trials // 5), -(-trials // 20)
    lines: list[tuple[str, Callable[..., object], tuple[int, int, int], list[str]]] = [
        ("block CCM-AVF", model, (many, 500, 40), paths(device)),
        ("its 50-point curve", curve, (few, 500, 40), paths(device)),
        ("hybrid model", hybrid, (few, 500, 8), paths(device)[:1]),
        ("extractor", _extract, (1, 250 * trials, 5), ["default"]),
    ]
    for work, method, size, chosen in lines:
        cells: dict[str, list[str]] = {path: [] for path in chosen}
        for axis in (None, 0, 1, 2):
            count, snapshots, sensors = (10 * each if i == axis else each for i, each in enumerate(size))
            scene = tb.Scene(array=tb.ULA(sensors), snr_db=10, interferers=2, interferer_offset=(25, 70))
            drawn = scene.draw(count, snapshots, device=device)
            for path in chosen:
                cells[path].append(cell(on_path(path, partial(method, drawn.x, drawn.a))))
        for path, row in cells.items():
            yield [work if path == "default" else f"{work}, {path}", " × ".join(f"{n:,}" for n in size), *row]


def _extract(x: Tensor, _a: Tensor) -> None:
    """Each trial as a stream of its own. The output is dropped, as if it were written."""
    for stream in x:
        extractor = tb.Extractor(tb.ULA(x.shape[-1]), azimuth=0, device=x.device)
        for chunk in stream.split(_CHUNK):
            extractor.push(chunk)
        extractor.flush()


def _megabytes(size: int) -> str:
    return f"{size / 1e6:,.{1 if size < 1e7 else 0}f} MB"
