"""What a comparison reports (points), and the calls that measure it (jobs)."""

from dataclasses import dataclass, field

from .scoring import Job

OPTIMUM = "optimum"
REFERENCES = (OPTIMUM, "delay-and-sum")


@dataclass(frozen=True)
class Point:
    """One method in one condition: a row of the results.

    Attributes:
        sweep: What varies along this point's curve: ``snapshots``, ``iterations`` or a field of the scene.
        value: Its value here.
        settings: The arguments that the method was built with, as JSON.
    """

    scene: str
    method: str
    sweep: str
    value: float
    snapshots: int
    settings: str


@dataclass
class Plan:
    """The points of an evaluation, each with the job that measures it. Points that are equal share a job.

    ``untuned`` holds each scene that was never tuned, with the one whose settings it borrows, if any.
    """

    points: dict[Point, Job] = field(default_factory=dict)
    untuned: dict[str, str | None] = field(default_factory=dict)

    @property
    def jobs(self) -> list[Job]:
        return list(dict.fromkeys(self.points.values()))
