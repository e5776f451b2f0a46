"""What a comparison scores beside the SINR: named metrics, and the user's own functions."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import torch
from torch import Tensor

from ...core.checks import check_choice
from ...core.linalg import output
from ...dsp.taps import aligned
from ...metrics import FEWEST_SCORED
from ...simulation.trials import Trials
from ..report.results import COLUMNS, SINR, columns_of
from ..symbols import bit_error_rate, error_vector_magnitude
from .labels import distinct
from .sampling import listed

# From weights (trials, sensors) or (trials, taps, sensors), and held-out trials, to a number for each trial.
Metric = Callable[[Tensor, Trials], Any]


def _of_output(function: Callable[[Tensor, Tensor], Tensor], w: Tensor, later: Trials) -> Tensor:
    if later.signal is None or later.x.shape[1] < FEWEST_SCORED:
        return torch.full((len(w),), torch.nan)
    return function(aligned(w, later.x) if w.ndim == 3 else output(w, later.x), later.signal)


NAMED_METRICS: dict[str, Metric] = {
    "ber": partial(_of_output, bit_error_rate),
    "evm": partial(_of_output, error_vector_magnitude),
}


def read_metrics(given: Any) -> dict[str, Metric]:
    """By label: one metric, a list, or a dict from labels, which may also stand in the list."""
    pairs: list[tuple[str, Any]] = []
    for each in listed("metrics", given) if given else []:
        function = getattr(each, "func", each)
        name = each if isinstance(each, str) else getattr(function, "__name__", type(function).__name__)
        pairs += each.items() if isinstance(each, Mapping) else [(name, each)]
    # The SINR is always scored, and may be listed all the same.
    metrics = distinct("metrics", [(name, _metric(each)) for name, each in pairs if each != SINR])
    columns = [*COLUMNS, *(column for name in metrics for column in columns_of(name))]
    for name, metric in metrics.items():
        renamed = name == SINR or NAMED_METRICS.get(name, metric) is not metric
        if renamed or any(columns.count(column) > 1 for column in columns_of(name)):
            raise ValueError(f"the results already use the name {name!r}; give that metric another label")
    return metrics


def _metric(given: Any) -> Metric:
    if isinstance(given, str):
        return NAMED_METRICS[check_choice("each of metrics", given, NAMED_METRICS)]
    if not callable(given):
        raise TypeError(f"a metric must be 'ber', 'evm' or a function of (w, trials), found {given!r}")
    return given
