"""What a comparison reports (points), and the calls that measure it (jobs)."""

from dataclasses import dataclass, field

from torch import nn

from ...beamformers.wideband.base import WidebandBeamformer
from ...simulation.scene import Scene

OPTIMUM, LEAST_SQUARES, DELAY_AND_SUM = "optimum", "least-squares", "delay-and-sum"
ORACLES = (OPTIMUM, LEAST_SQUARES)  # They are told the truth, so they do not compete.
REFERENCES = (*ORACLES, DELAY_AND_SUM)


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

    scene: Scene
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

    ``notes`` says what a reader of the results should know, such as which scenes were never tuned.
    """

    points: dict[Point, Job] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    @property
    def jobs(self) -> list[Job]:
        return list(dict.fromkeys(self.points.values()))


def taps_of(model: nn.Module | None) -> int:
    """1 for a narrowband method."""
    return model.taps if isinstance(model, WidebandBeamformer) else 1
