"""Short runs of ``torchbeam train``, and reading what they leave."""

import os
import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import torchbeam as tb
from torchbeam.train import cli

OWN = Path(__file__).parent / "own"
SCENE = "{name:paper-mismatch,array:{sensors:8},interferers:2}"
SHORT = {
    "steps": 6,
    "validation.every": 2,
    "validation.batches": 2,
    "source.scenes": f"[{SCENE}]",
    "source.snapshots": "[20]",
    "source.trials": 4,
    "report.scenes": "[]",
    "report.trials": 4,
    "report.test_trials": 8,
}


def arguments(folder, *overrides, without=()):
    """The command line of a short run. ``overrides`` replace the settings of ``SHORT``."""
    given = {*without, *(override.partition("=")[0] for override in overrides)}
    short = [f"{key}={value}" for key, value in SHORT.items() if key not in given]
    return ["train", "--config-dir", str(OWN), *overrides, *short, f"output='{folder}'"]


def command(*words):
    """``torchbeam`` in this process."""
    with patch.object(sys, "argv", ["torchbeam", *words]):
        cli.main()


def train(folder, *overrides, without=()):
    command(*arguments(folder, *overrides, without=without))
    return folder


def train_apart(folder, *overrides):
    """The installed command, in a process of its own."""
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.run(
        [Path(sys.executable).with_name("torchbeam"), *arguments(folder, *overrides)],
        env=os.environ | loopback | {"OMP_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
        check=False,
    )


def disturb(step, how):
    return f"+trainer.callbacks=[{{_target_:own_parts.Disturb,step:{step},how:{how}}}]"


def parameters(path):
    return tb.load(path, trust="own_parts.Loaded").state_dict()


def assert_same_parameters(found, expected):
    torch.testing.assert_close(parameters(found), parameters(expected), rtol=0, atol=0)


def events(folder, run="1-trained"):
    """Of a run in ``folder``, or of the job of a sweep whose folder that is."""
    logs = folder / "tensorboard" / run
    if folder.name.isdigit() and not logs.exists():
        (logs,) = folder.parent.glob(f"tensorboard/{folder.name}_*")
    # TensorBoard reads files in order of name, which has only whole seconds. Here runs follow faster.
    for file in list(logs.iterdir()):
        file.rename(file.with_name(f"events.out.tfevents.{file.stat().st_mtime_ns}"))
    return EventAccumulator(str(logs)).Reload()


def curve(folder, tag, run="1-trained"):
    """A chart's values by step."""
    return {event.step: event.value for event in events(folder, run).Scalars(tag)}
