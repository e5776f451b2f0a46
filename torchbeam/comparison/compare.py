"""Monte Carlo comparisons of beamformers."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import torch

from ..arrays import Array
from ..core.checks import check_choice
from ..simulation.scene import Scene
from ..storage import PathLike
from .outcome import Comparison
from .plan.labels import labelled
from .plan.methods import Method, read_seeds
from .plan.metrics import read_metrics
from .plan.planning import make_plan
from .plan.points import ORACLES, REFERENCES, Plan
from .plan.sampling import DEFAULT_TRIALS, Sampling, listed
from .plan.scenes import Case, read_scene
from .plan.support import how_scored, left_out
from .plan.sweeps import read_sweeps
from .report.summary import summarise
from .run.cost import costs
from .run.runner import run_trials
from .run.shards import Shard, join


def compare(
    methods: Any,
    scenes: Any = "paper",
    snapshots: int | Iterable[int] = 100,
    trials: int | None = DEFAULT_TRIALS,
    seed: int = 0,
    *,
    sweep: Mapping[str, Any] | None = None,
    metrics: Any = (),
    references: str | Iterable[str] | None = None,
    cost: bool = False,
    array: Array | None = None,
    tuning: str = "each",
    tuned: PathLike | Iterable[PathLike] | None = None,
    device: torch.device | str = "auto",
    memory_gb: float | None = None,
    batch_size: int | None = None,
    cache: PathLike | None = None,
    distributed: bool = False,
    progress: Callable[[float], None] | None = None,
) -> Comparison:
    """Score beamformers by Monte Carlo, on the same trials: a scene's, or your own.

    A method sees only the snapshots and the presumed array. A trial in which it diverges is counted as a
    failure, and the rest go on. Rows and scores that the truth of given trials cannot support are left out,
    and the result's ``notes`` say why.

    Args:
        methods: One, a list, or a dict from labels of your choice. Each is a name such as ``"smi"``, which
            gets the settings tuned for the scene; a name with arguments, ``{"name": "smi", "loading": 1}``;
            the path of a model's file; any module with ``forward(x, a)``, which runs as it is; a function of
            ``(x, a)``; or a module's class or ``functools.partial``, which is given the presumed ``array`` if
            it takes one. A list in a method's place holds its training seeds, which make one row.
        scenes: One, a list, or a dict from labels. Each is a :class:`Scene`, a name such as ``"jammed"``, or
            a name with changes, ``{"name": "jammed", "snr_db": 10}``. Or it is :class:`Trials`, their file,
            or ``{"name": file, ...}`` with the options of :meth:`Trials.read`. All run in complex64.
        snapshots: A count or several. Methods adapt on the first so many snapshots of each trial. If only
            the waveform is known, the later ones score them.
        trials: For each scene. Of given trials, all are scored unless you set it.
        seed: Decides a scene's trials: they are those of ``scene.draw(trials, max(snapshots), seed=seed)``.
        sweep: Values to try, one name at a time, at the largest count. A name is a field of the scene,
            ``"sensors"``, an argument of every method that has it, or ``"label.argument"`` for one method.
            ``"iterations"`` sets the ``rank`` of a method that has one, and cuts a trained model to its
            first layers.
        metrics: Scores beside the SINR: ``"ber"``, ``"evm"``, a function ``f(w, trials)`` that returns a
            number for each trial, a list of those, or a dict from labels. The ``trials`` hold only snapshots
            that ``w`` was not adapted on: the rest of given trials, or 1,000 more from the scene.
        references: The rows beside your methods: any of ``"optimum"``, ``"least-squares"`` and
            ``"delay-and-sum"``. By default all. Without the optimum, ``loss_db`` is NaN.
        cost: Also count each method's real multiplications for a trial, and show the costs in the tables.
        array: The presumed array of given trials, for the methods that need the geometry.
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
        OSError: If a file cannot be opened, or the device fails.

    Example:
        >>> methods = {"mine": tb.CCMAVF(iterations=8), "MVDR": tb.SMI()}
        >>> result = tb.compare(methods, "paper", snapshots=100, trials=8, metrics="ber", references=[])
        >>> [(row["method"], row["sinr_db"] > 10, row["ber"] < 1e-3) for row in result.rows]
        [('mine', True, True), ('MVDR', False, False)]
    """
    if not isinstance(cost, bool):
        raise TypeError(f"cost must be True or False, found {cost!r}")
    cases = labelled("scenes", scenes, partial(read_scene, array=array))
    if array is not None and all(isinstance(case.scene, Scene) for case in cases.values()):
        raise ValueError("array is for given trials; a scene has its own, as in Scene(array=...)")
    sampling = Sampling.checked(snapshots, trials, seed, device, memory_gb, batch_size)
    sampling = sampling.of({label: case.scene for label, case in cases.items()})
    plan = plan_comparison(methods, cases, sampling, sweep, tuning, tuned, metrics, references)
    folder = None if cache is None else Path(cache)
    with join() if distributed else nullcontext(Shard()) as shard:
        tally = run_trials(plan, sampling, folder, shard, progress or (lambda done: None))
    results, sinr, unscored = summarise(plan, tally, costs(plan, sampling, cost))
    return Comparison(results, sinr, [*plan.notes, *unscored])


def plan_comparison(
    methods: Any,
    scenes: Any,
    sampling: Sampling,
    sweep: Mapping[str, Any] | None = None,
    tuning: str = "each",
    tuned: PathLike | Iterable[PathLike] | None = None,
    metrics: Any = (),
    references: str | Iterable[str] | None = None,
    **_others: Any,
) -> Plan:
    """What :func:`compare` would run. Its other arguments change nothing here."""
    folders = [Path(folder) for folder in listed("tuned", tuned)] if tuned else []
    for folder in folders:
        if not (folder / "tuned").is_dir():
            raise ValueError(
                f"tuned must name a folder that `torchbeam tune` wrote, but {folder} has no tuned/"
            )
    chosen = REFERENCES if references is None else listed("references", references) if references else []
    chosen = [check_choice("each of references", name, REFERENCES) for name in chosen]
    entrants = {}
    for label, seeds in labelled("methods", methods, _entrant).items():
        if not seeds and label not in ORACLES:
            raise ValueError(f"the oracles {' and '.join(ORACLES)} keep their own labels, found {label!r}")
        if not seeds or (label == seeds[0].origin in REFERENCES and not seeds[0].asked):
            chosen.append(label)
        else:
            entrants[label] = seeds
    cases: dict[str, Case] = labelled("scenes", scenes, read_scene)
    sweeps = read_sweeps(sweep, {label: seeds[0] for label, seeds in entrants.items()})
    absent = left_out(entrants, chosen, cases)
    kept = {label: seeds for label, seeds in entrants.items() if label not in absent}
    chosen = [name for name in chosen if name not in absent]
    if not kept and (entrants or not chosen):
        raise ValueError(f"nothing is left to compare. {' '.join(absent.values())}")
    plan = make_plan(kept, cases, sampling, sweeps, tuning, folders, chosen)
    plan.metrics = read_metrics(metrics)
    plan.notes[:0] = [*how_scored(cases, sampling.trials), *absent.values()]
    return plan


def _entrant(given: Any) -> tuple[str, list[Method]]:
    """A reference may be listed among the methods. An oracle has no method to build."""
    return (given, []) if isinstance(given, str) and given in ORACLES else read_seeds(given)
