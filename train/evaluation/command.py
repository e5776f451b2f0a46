"""``torchbeam evaluate``: plan the comparison, run the trials that are missing, and report."""

import sys

from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig

from torchbeam.comparison.identity import identify
from torchbeam.comparison.planning import make_plan
from torchbeam.comparison.points import Plan
from torchbeam.comparison.runner import run_trials, schedule
from torchbeam.comparison.scoring import Scorer
from torchbeam.comparison.shards import choose_device, join
from torchbeam.comparison.state import State

from ..config import run
from ..output import output_folder, refuse_foreign, write_config
from ..terminal import INTERRUPTED, say, shell_command
from .settings import Evaluation

_WRITTEN = ("config.yaml", "results.csv", "results.md", "sinr.npy", "figures", "tensorboard")


def main() -> None:
    """Run the command with the overrides in ``sys.argv``."""
    run("evaluate", _evaluate)


def _evaluate(config: DictConfig) -> None:
    with output_folder() as folder:
        options = Evaluation.parse(config)
        scorer = Scorer(options.snapshots[-1], options.seed, "test", choose_device(options.device))
        plan = make_plan(options)
        state = State(folder / "state", identify(plan, options.seed, scorer.device))
        try:
            with join() as shard:
                batches = schedule(options, plan, scorer, state, shard)
                if shard.rank == 0:
                    refuse_foreign(folder, () if (folder / "state/run.json").exists() else _WRITTEN)
                    state.begin()
                    write_config(folder, config)
                    _mention_untuned(plan)
                run_trials(batches, options.trials, plan, scorer, state, shard)
            if shard.rank == 0:
                from .report import report  # Matplotlib and TensorBoard take seconds to load.

                report(folder, list(plan.points), *state.collect(options.trials))
        except KeyboardInterrupt:
            if (folder / "state/run.json").exists():
                say("Interrupted. Finished batches are kept; to go on:")
                say("  " + _resume_command(str(options.output)))
            sys.exit(INTERRUPTED)


def _mention_untuned(plan: Plan) -> None:
    for scene, lender in plan.untuned.items():
        settings = f"the settings of {lender}" if lender else "their defaults"
        say(f"{scene} was never tuned, so the baselines use {settings}; see `torchbeam tune`.")


def _resume_command(output: str) -> str:
    kept = [argument for argument in sys.argv[1:] if not argument.startswith("output=")]
    quoted = QuotedString(output, Quote.double).with_quotes()
    # Beside the others, because Hydra wants its overrides in one unbroken row.
    index = next((i for i, argument in enumerate(kept) if "=" in argument and argument[0] != "-"), 0)
    return shell_command("torchbeam", "evaluate", *kept[:index], f"output={quoted}", *kept[index:])
