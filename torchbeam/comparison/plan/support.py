"""Which rows and scores given trials can support, and the reason for each that is left out."""

from collections.abc import Mapping, Sequence

from ...beamformers.catalogue import PRESUMED
from ...metrics import FEWEST_SCORED
from .given import TrialSet
from .methods import Method
from .points import LEAST_SQUARES, OPTIMUM, Source
from .scenes import Case


def left_out(
    methods: Mapping[str, Sequence[Method]], references: Sequence[str], cases: Mapping[str, Case]
) -> dict[str, str]:
    """A note for each method or reference that some case cannot run. The tables' rows are the same in all."""
    notes = {}
    for name, case in cases.items():
        if not isinstance(given := case.scene, TrialSet):
            continue
        if OPTIMUM in references and "responses" not in given.trials.truth:
            notes[OPTIMUM] = (
                f"The optimum and the loss against it are left out: {name} has no true responses."
            )
        if LEAST_SQUARES in references and "signal" not in given.trials.truth:
            notes[LEAST_SQUARES] = f"{LEAST_SQUARES} is left out: {name} has no sent waveform."
        for label, seeds in methods.items():
            if given.array is None and any(str(each.config.get("array")) == PRESUMED for each in seeds):
                notes[label] = f"{label} is left out: it needs the presumed array of {name}, given as array."
    return notes


def how_scored(cases: Mapping[str, Case], trials: int) -> list[str]:
    """Notes on the given trials that are not scored as a scene's are."""
    notes = []
    for name, case in cases.items():
        if isinstance(given := case.scene, TrialSet):
            if trials < len(given.trials):
                notes.append(
                    f"Only the first {trials:,} of the {len(given.trials):,} trials of {name} are scored."
                )
            if "responses" not in given.trials.truth:
                notes.append(
                    f"In {name}, the SINR is measured against the sent waveform, on what follows each "
                    f"count of the {given.trials.shape[1]:,} snapshots. Wrong sources cannot be counted."
                )
    return notes


def why_unscored(metric: str, scene: Source, count: int) -> str:
    """Why a named metric gave NaN."""
    if isinstance(scene, TrialSet):
        if "signal" not in scene.trials.truth:
            return "the sent waveform is not known"
        if count + FEWEST_SCORED > scene.trials.shape[1]:
            return f"it needs at least {FEWEST_SCORED} snapshots after the first {count}"
    silent = "the wanted source is off in the later snapshots"
    return (
        f"the waveform is not PSK or square QAM at one snapshot a symbol, or {silent}"
        if metric == "ber"
        else silent
    )
