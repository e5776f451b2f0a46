"""Scoring streaming receivers on scenes in time."""

import inspect
import math
import statistics
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ..arrays import Array
from ..core.checks import TensorLike, check_finite, check_integer
from ..core.linalg import abs2
from ..core.text import markdown
from ..extraction.narrowband.extractor import METHOD, Extractor
from ..simulation.traffic import NAMED, Traffic, Transmission
from .plan.labels import labelled
from .plan.methods import Method, read_method

# Maps snapshots, the presumed array and the presumed azimuth to the output.
Receiver = Callable[[Tensor, Array, float], TensorLike]

_SEGMENT = 512  # The most snapshots that share one fitted gain.
_SHORTEST = 16
_DOUBLE = torch.complex128


class TrafficScore(NamedTuple):
    """In dB. Each is NaN if the source is never on, and ``off_db`` also if it is never off.

    Attributes:
        loss_db: The mean loss of SINR while the source is on, against weights that know, at every snapshot,
            the true responses and which sources are on.
        off_db: The output's power while it is off, over the wanted signal's while it is on.
        gain_range_db: Of the wanted signal's gain, from the 2nd to the 98th percentile.
    """

    loss_db: float
    off_db: float
    gain_range_db: float


def score(y: TensorLike, truth: Transmission) -> TrafficScore:
    """Score an output from its samples alone, with one complex gain fitted to each stretch of the signal."""
    y, signal, on = torch.as_tensor(y).cpu(), truth.signal.to(_DOUBLE), truth.active[:, 0]
    if y.shape != signal.shape:
        raise ValueError(f"the output must have shape {tuple(signal.shape)}, found {tuple(y.shape)}")
    check_finite("the output", y)
    segments = _segments(on)
    if not segments:
        return TrafficScore(math.nan, math.nan, math.nan)
    y = y.to(_DOUBLE)
    (gains, sinrs), (_, best) = (_fit(each, signal, segments) for each in (y, _optimum(truth)))
    lengths = torch.tensor([each.stop - each.start for each in segments], dtype=torch.float64)
    shares = lengths / lengths.sum()
    low, high = (10 * gains.clamp(min=torch.finfo(gains.dtype).tiny).log10()).quantile(
        gains.new_tensor([0.02, 0.98])
    )
    return TrafficScore(
        float(shares @ (10 * (best / sinrs).log10())),
        float(10 * (abs2(y[~on]).mean() / (shares @ gains) / abs2(signal[on]).mean()).log10()),
        float(high - low),
    )


def _segments(on: Tensor) -> list[slice]:
    """The source's bursts, with the long ones cut into equal parts."""
    edges = torch.nn.functional.pad(on.int(), (1, 1)).diff().nonzero().view(-1, 2).tolist()
    segments = []
    for start, stop in edges:
        length, parts = stop - start, -((start - stop) // _SEGMENT)
        if length >= _SHORTEST:
            segments += [slice(*(start + length * j // parts for j in (k, k + 1))) for k in range(parts)]
    return segments


def _fit(y: Tensor, signal: Tensor, segments: list[slice]) -> tuple[Tensor, Tensor]:
    """The power gain on ``signal`` and the SINR, in each segment."""
    terms = torch.stack([y * signal.conj(), abs2(signal), abs2(y)], 1)
    cross, sent, received = torch.stack([terms[each].sum(0) for each in segments]).T
    wanted = abs2(cross) / sent.real
    rest = (received.real - wanted).clamp(min=torch.finfo(wanted.dtype).tiny)
    return wanted / sent.real, wanted / rest


def _optimum(truth: Transmission) -> Tensor:
    """The output of Q⁻¹h / hᴴQ⁻¹h, with the true Q and h of each snapshot in which the source is on."""
    y, on = torch.zeros(len(truth.x), dtype=_DOUBLE), truth.active[:, 0]
    states = (truth.active * 2.0 ** torch.arange(truth.active.shape[1], dtype=torch.float64)).sum(1)
    for state in states[on].unique():
        times = (states == state).nonzero()[:, 0]
        others, h = (
            truth.interferers[truth.active[times[0], 1:]].to(_DOUBLE),
            truth.response[times].to(_DOUBLE),
        )
        matrix = others.mT @ others.conj() + truth.noise_power * torch.eye(h.shape[1])
        w = torch.linalg.solve(matrix, h.mT).mT.conj()
        y[times] = (w * truth.x[times]).sum(1) / (w * h).sum(1)
    return y


@dataclass(frozen=True)
class TrafficComparison:
    """What :func:`compare_traffic` returns. It prints as a Markdown table.

    Attributes:
        rows: For each scene and method, a dict of ``scene``, ``method``, ``trials``, the mean ``loss_db``,
            and the worst trial's ``worst_loss_db``, ``off_db`` and ``gain_range_db``.

    Example:
        >>> result = tb.compare_traffic(["smi"], tb.Traffic.named("steady", snapshots=2048), trials=1)
        >>> [(row["method"], row["trials"]) for row in result.rows]
        [('smi', 1)]
    """

    rows: list[dict[str, Any]]

    def __str__(self) -> str:
        lines = [
            "| scene | method | mean loss (dB) | worst loss | worst output while off | worst range of gain |",
            "|---|---|--:|--:|--:|--:|",
        ]
        for row in self.rows:
            values = (row[key] for key in ("loss_db", "worst_loss_db", "off_db", "gain_range_db"))
            cells = ["" if math.isnan(value) else f"{value:.2f}" for value in values]
            lines.append(f"| {' | '.join([markdown(row['scene']), markdown(row['method']), *cells])} |")
        return "\n".join(lines)


def compare_traffic(
    methods: Any = (METHOD,),
    scenes: Mapping[str, Traffic] | Iterable[str] | Traffic = tuple(NAMED),
    *,
    trials: int = 10,
    seed: int = 0,
    split: str = "test",
    **options: Any,
) -> TrafficComparison:
    """Score methods on the same trials of scenes in time. docs/streaming.md defines the scores.

    Args:
        methods: In any form that :func:`compare` takes; each runs in an :class:`Extractor`. A function of
            ``(x, array, azimuth)`` is a whole receiver instead, and returns one sample for each snapshot.
        scenes: A scene, names of scenes, or a dict from labels to scenes. By default all the named ones.
        trials: Of each scene.
        seed: Of the trials.
        split: As in :meth:`Scene.draw`; tune on ``"tune"``.
        options: Arguments of the :class:`Extractor`, such as ``block`` or ``every_block``.

    Returns:
        A table that prints as Markdown, with the numbers in its ``rows``.

    Example:
        >>> scene = tb.Traffic.named("steady", snapshots=2048)
        >>> rows = tb.compare_traffic(["delay-and-sum", tb.RobustCapon()], scene, trials=1).rows
        >>> rows[0]["loss_db"] > rows[1]["loss_db"]
        True
    """
    methods = labelled("methods", methods, _read)
    if isinstance(scenes, Traffic):
        scenes = {"scene": scenes}
    elif not isinstance(scenes, Mapping):
        scenes = {name: Traffic.named(name) for name in ([scenes] if isinstance(scenes, str) else scenes)}
    rows = []
    for name, scene in scenes.items():
        scores: dict[str, list[TrafficScore]] = {label: [] for label in methods}
        receivers = {label: _receiver(method, scene.array, options) for label, method in methods.items()}
        for trial in range(check_integer("trials", trials)):
            truth = scene.draw(trial, seed=seed, split=split)
            for label, receive in receivers.items():
                scores[label].append(score(receive(truth.x.clone(), scene.array, truth.look), truth))
        rows += [{"scene": name, "method": label} | _summarise(each) for label, each in scores.items()]
    return TrafficComparison(rows)


def _read(given: Any) -> tuple[str, Method | Receiver]:
    """A whole receiver is told from a function of ``(x, a)`` by needing, or naming, the azimuth."""
    if callable(given) and not isinstance(given, nn.Module | type):
        parameters = list(inspect.signature(given).parameters.values())
        needed = sum(each.default is each.empty and each.kind != each.VAR_KEYWORD for each in parameters)
        if needed > 2 or any(
            each.kind == each.VAR_POSITIONAL or each.name == "azimuth" for each in parameters
        ):
            return getattr(given, "__name__", type(given).__name__), given
    return read_method(given)


def _receiver(method: Method | Receiver, array: Array, options: dict[str, Any]) -> Receiver:
    if not isinstance(method, Method):
        return method
    module = method.build(method.config, array)

    def receive(x: Tensor, array: Array, azimuth: float) -> Tensor:
        extractor = Extractor(array, azimuth, method=module, **options)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the (source|output)")  # The scores show it.
            return torch.cat([extractor.push(x), extractor.flush()])

    return receive


def _summarise(scores: list[TrafficScore]) -> dict[str, Any]:
    """Trials that lack a score are left out of it."""
    losses, offs, ranges = (
        [v for v in each if not math.isnan(v)] or [math.nan] for each in zip(*scores, strict=True)
    )
    return {
        "trials": len(scores),
        "loss_db": statistics.fmean(losses),
        "worst_loss_db": max(losses),
        "off_db": max(offs),
        "gain_range_db": max(ranges),
    }
