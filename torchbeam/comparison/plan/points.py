"""What a comparison reports (points), and the calls that measure it (jobs)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from torch import nn

from ...beamformers.wideband.base import WidebandBeamformer
from ...simulation.scene import Scene
from .given import TrialSet

OPTIMUM, LEAST_SQUARES, DELAY_AND_SUM = "optimum", "least-squares", "delay-and-sum"
ORACLES = (OPTIMUM, LEAST_SQUARES)  # They are told the truth, so they do not compete.
REFERENCES = (*ORACLES, DELAY_AND_SUM)
HELD_OUT = 1000  # Snapshots that are drawn from a scene, beyond a trial's own, to score the metrics on.

Source = Scene | TrialSet


@dataclass(frozen=True)
class Point:
    """One method in one condition: a row of the results.

    Attributes:
        sweep: What varies along this point's curve: ``snapshots``, or a key of the comparison's sweeps.
        value: Its value here, as text if it is not a number.
        settings: The arguments that the method was built with, as JSON.
    """

    scene: str
    method: str
    sweep: str
    value: float | str
    snapshots: int
    settings: str


@dataclass(frozen=True, eq=False)
class Job:
    """One call per batch: a model on a scene at ascending counts of snapshots.

    An oracle has no model, and as many ``taps`` as the method with the most.
    """

    scene: Source
    method: str
    model: nn.Module | None
    counts: tuple[int, ...]
    taps: int = 1

    @property
    def filters(self) -> bool:
        """Whether it gives filters, (taps, sensors), in place of weights."""
        return self.taps > 1 or isinstance(self.model, WidebandBeamformer)


@dataclass
class Plan:
    """The points of a comparison, each with the job that measures it. Points that are equal share a job.

    Attributes:
        notes: What a reader of the results should know, such as which scenes were never tuned.
        labels: The row's label for each point's ``method``. The training seeds of a method share one.
        shortened: For each point that runs a trained model's first layers, the point of the whole model.
        metrics: What is scored beside the SINR, by label.
    """

    points: dict[Point, Job] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    labels: dict[str, str] = field(default_factory=dict)
    shortened: dict[Point, Point] = field(default_factory=dict)
    metrics: dict[str, Callable[..., Any]] = field(default_factory=dict)

    @property
    def jobs(self) -> list[Job]:
        return list(dict.fromkeys(self.points.values()))


def sensors_of(scene: Source) -> int:
    return scene.sensors if isinstance(scene, TrialSet) else scene.array.sensors


def taps_of(model: nn.Module | None) -> int:
    """1 for a narrowband method."""
    return model.taps if isinstance(model, WidebandBeamformer) else 1
