"""The table of what a GPU would be asked to do."""

from collections.abc import Iterator
from functools import partial

import torchbeam as tb
from torchbeam.beamformers import catalogue
from torchbeam.beamformers.wideband.base import delays_for
from torchbeam.comparison.run.preparation import is_recursive

from .counting import count, per_snapshot, with_triton
from .evaluation import count_evaluation
from .measure import Stopwatch


def launch_table(trials: int, _watch: Stopwatch) -> Iterator[list[str]]:
    """The rows of a Markdown table. The counts do not depend on the size of the batch."""
    yield ["work", "operations", "reads", "waits within `eigh`"]
    yield ["---", "--:", "--:", "--:"]
    narrow, wide = tb.Scene.named("paper"), tb.Scene.named("wide-band")
    for name in catalogue.names():
        scene = wide if isinstance(catalogue.build(name, narrow.array), tb.WidebandBeamformer) else narrow
        model = catalogue.build(name, scene.array)
        drawn = scene.draw(2, 2048 if scene is wide else 8 if is_recursive(model) else 100)
        with with_triton():
            counter = count(partial(model, drawn.x, drawn.a, **delays_for(model, drawn)))
        operations = f"{counter.operations:,}"
        if is_recursive(model):
            operations += f"; without Triton, {per_snapshot(model, drawn):.0f} a snapshot"
        yield [f"`{name}`", operations, str(counter.reads), str(counter.solvers)]
    overrides = ["experiment=paper", f"trials={trials}"]
    total = count_evaluation(overrides, 16)[0]
    yield [f"`torchbeam evaluate {' '.join(overrides)}`, with 16 GB free", f"{total:,}", "", ""]
