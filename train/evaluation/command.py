"""``torchbeam evaluate``: :func:`torchbeam.compare` from a config, with its results kept in a folder."""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from torchbeam.comparison.compare import compare
from torchbeam.comparison.outcome import Comparison, check_formats
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.run.shards import leads

from ..config import run
from ..options import SAMPLING
from ..output import output_folder, refuse_foreign, write_config
from ..resuming import resume_command
from ..sweeps import current_job
from ..terminal import INTERRUPTED, progress_bar, say, shell_command, short
from .overview import conclude_sweep
from .settings import comparison_arguments

_WRITTEN = ("config.yaml", "results.csv", "results.md", "sinr.npy", "figures", "tensorboard")


def main() -> None:
    """Run the command with the overrides in ``sys.argv``."""
    run("evaluate", _evaluate, conclude_sweep)


def _evaluate(config: DictConfig) -> None:
    with output_folder() as folder:
        arguments, formats = comparison_arguments(config), check_formats(config.get("formats", "png"))
        begun = (folder / "state" / "run.json").exists
        if leads() and not begun():
            if config.get("resume") and not current_job():
                raise FileNotFoundError(
                    f"resume=true needs a run in {short(folder)}; set output to its folder"
                )
            refuse_foreign(folder, _WRITTEN)
        try:
            with ExitStack() as stack:
                progress = _progress(stack, folder, config, _trials(arguments))
                result = compare(**arguments, cache=folder / "state", distributed=True, progress=progress)
            if leads():
                _report(result, folder, formats)
        except KeyboardInterrupt:
            if leads() and begun():
                say("Interrupted. Finished batches are kept; to go on:")
                say("  " + resume_command("evaluate", folder))
            sys.exit(INTERRUPTED)


def _trials(arguments: dict[str, Any]) -> int:
    """How many will run, which for a file is its own number."""
    scenes = {label: case.scene for label, case in arguments["scenes"].items()}
    return Sampling.checked(*(arguments[key] for key in SAMPLING)).of(scenes).trials


def _progress(stack: ExitStack, folder: Path, config: DictConfig, trials: int) -> Callable[[float], None]:
    """At the first report the run has been accepted, so its config is kept and the bar appears."""
    advance, shown = None, 0.0

    def report(done: float) -> None:
        nonlocal advance, shown
        if advance is None:
            write_config(folder, config)
            if done:
                say(f"Resuming: {int(done):,} of {trials:,} trials are done.")
            advance, shown = stack.enter_context(progress_bar("Trials", trials, int(done))), done
        advance(done - shown)
        shown = done

    return report


def _report(result: Comparison, folder: Path, formats: list[str]) -> None:
    result.save(folder, formats)  # First, so that nothing is lost if the reader of the tables has gone.
    for old in folder.glob("tensorboard/*/events.out.tfevents.*"):  # Those of earlier releases too.
        old.unlink()
    job = current_job()
    result.to_tensorboard(job.logs if job else folder / "tensorboard")
    print()
    result.show()
    if not job:
        written = "results.csv, results.md and figures/" if formats else "results.csv and results.md"
        say("")
        say(f"Wrote {written} to {short(folder)}. To open the charts:")
        say("  " + shell_command("tensorboard", "--logdir", folder / "tensorboard"))
