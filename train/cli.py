"""The ``torchbeam`` command. It imports a subcommand, and with it torch, only to run it."""

import argparse
import importlib
import sys

from torchbeam import __version__

COMMANDS = {
    "evaluate": (".evaluation.command", "compare beamformers on simulated scenes (Hydra overrides)"),
    "tune": (".tuning.command", "search for the baselines' best settings (Hydra overrides)"),
    "train": (".training.command", "train an unfolded or neural beamformer (Hydra overrides)"),
    "apply": (".apply.command", "beamform a recording (ordinary flags)"),
    "check": (".checking.command", "check a GPU against the CPU, and time every method"),
}

EXAMPLES = """examples:
  torchbeam evaluate experiment=paper trials=8
  torchbeam train
  torchbeam apply capture.mat --azimuth 20 --output out.npy

`torchbeam COMMAND --help` lists a command's options."""


def main() -> None:
    """Run the subcommand named by the first argument; it reads the rest from ``sys.argv``."""
    parser = argparse.ArgumentParser(
        prog="torchbeam",
        description="Neural-hybrid adaptive beamforming.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    module, _ = COMMANDS[parser.parse_args(sys.argv[1:2]).command]
    del sys.argv[1]
    importlib.import_module(module, __package__).main()
