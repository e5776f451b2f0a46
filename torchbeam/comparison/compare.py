"""Monte Carlo comparisons of beamformers."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import torch

from ..storage import PathLike
from .outcome import Comparison
from .plan.labels import labelled
from .plan.methods import Method, read_method
from .plan.planning import make_plan
from .plan.points import ORACLES, REFERENCES, Plan
from .plan.sampling import Sampling, listed
from .plan.scenes import read_scene
from .plan.sweeps import read_sweeps
from .report.results import summarise
from .run.runner import run_trials
from .run.shards import Shard, join


def compare(
    methods: Any,
    scenes: Any = "paper",
    snapshots: int | Iterable[int] = 100,
    trials: int = 1000,
    seed: int = 0,
    *,
    sweep: Mapping[str, Any] | None = None,
    tuning: str = "each",
    tuned: PathLike | Iterable[PathLike] | None = None,
    device: torch.device | str = "auto",
    memory_gb: float | None = None,
    batch_size: int | None = None,
    cache: PathLike | None = None,
    distributed: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Score beamformers on the same simulated trials, beside the optimum, least squares and delay-and-sum.

    A method sees only the snapshots and the presumed array. A trial in which it diverges is counted as a
    failure, and the rest go on.

    Example:
        >>> result = tb.compare({"mine": tb.CCMAVF(iterations=8), "MVDR": "smi"}, "jammed", trials=200)
        >>> print(result)

    Args:
        methods: One, a list, or a dict from labels of your choice. Each is a name such as ``"smi"``, which
            gets the settings tuned for the scene; a name with arguments, ``{"name": "smi", "loading": 1}``;
            the path of a model's file; any module with ``forward(x, a)``, which runs as it is; a function of
            ``(x, a)``; or a module's class or ``functools.partial``, which is given the presumed ``array`` if
            it takes one.
        scenes: One, a list, or a dict from labels. Each is a :class:`Scene`, a name such as ``"jammed"``, or
            a name with changes, ``{"name": "jammed", "snr_db": 10}``.
        snapshots: A count or several. Smaller counts use the first snapshots of the same trials.
        trials: For each scene.
        seed: Decides the trials: they are those of ``scene.draw(trials, max(snapshots), seed=seed)``.
        sweep: Values to try, one name at a time, at the largest count. A name is a field of the scene,
            ``"sensors"``, an argument of every method that has it, or ``"label.argument"`` for one method.
            ``"iterations"`` sets the ``rank`` of a method that has one.
        tuning: For named methods: the stored settings for ``"each"`` count, those of the ``"last"`` count
            throughout, ``"none"`` for the constructors' defaults, or ``"search"`` to tune now, on other
            trials, for every scene, count and swept value of the scene.
        tuned: Folders that ``torchbeam tune`` wrote. Their settings replace the packaged ones.
        device: ``"auto"``, which takes a GPU if there is one, ``"cpu"``, ``"cuda"`` or ``"cuda:N"``.
        memory_gb: What a batch may use: by default 1 on a CPU, and 80% of what is free on a GPU.
        batch_size: The trials in a batch, if they should not follow from ``memory_gb``.
        cache: A folder that keeps each finished batch. A later call runs only the trials and methods that it
            lacks. It notices changes to a module's arguments and parameters, but not to its code.
        distributed: Share out the batches among the processes of ``torchrun``, which must all make this call.
        progress: Called with the number of trials that are done, first before any is run.

    Raises:
        ValueError: If an argument is wrong, a method raises an error, or ``cache`` holds another run.
        MemoryError: If one trial does not fit.
    """
    sampling = Sampling.checked(snapshots, trials, seed, device, memory_gb, batch_size)
    plan = plan_comparison(methods, scenes, sampling, sweep, tuning, tuned)
    folder = None if cache is None else Path(cache)
    with join() if distributed else nullcontext(Shard()) as shard:
        tally = run_trials(plan, sampling, folder, shard, progress or (lambda done: None))
    return Comparison(summarise(list(plan.points), tally), tally.sinr, plan.notes)


def plan_comparison(
    methods: Any,
    scenes: Any,
    sampling: Sampling,
    sweep: Mapping[str, Any] | None = None,
    tuning: str = "each",
    tuned: PathLike | Iterable[PathLike] | None = None,
) -> Plan:
    """What :func:`compare` would run."""
    folders = [Path(folder) for folder in listed("tuned", tuned)] if tuned else []
    for folder in folders:
        if not (folder / "tuned").is_dir():
            raise ValueError(
                f"tuned must name a folder that `torchbeam tune` wrote, but {folder} has no tuned/"
            )
    entrants = labelled("methods", methods, _entrant)
    for label, method in entrants.items():
        if method is None and label not in REFERENCES:
            raise ValueError(f"the oracles {' and '.join(ORACLES)} keep their own labels, found {label!r}")
    known = {
        label: method
        for label, method in entrants.items()
        if method and not (label == method.origin in REFERENCES and not method.asked)
    }
    cases = labelled("scenes", scenes, read_scene)
    return make_plan(known, cases, sampling, read_sweeps(sweep, known), tuning, folders)


def _entrant(given: Any) -> tuple[str, Method | None]:
    """An oracle may be listed, though it is there anyway."""
    return (given, None) if isinstance(given, str) and given in ORACLES else read_method(given)
