"""A Hydra sweep of evaluations."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from torchbeam.comparison.run.state import RunState


def test_runs_are_named_by_what_differs_and_one_table_ends_the_sweep(evaluate, capsys):
    folder = evaluate("seed=0,1", "methods=[{name:smi, loading:1}]", "--multirun")
    assert {path.name for path in (folder / "tensorboard").iterdir()} == {"0_seed=0", "1_seed=1"}
    assert (folder / "tensorboard/1_seed=1/smi_loading=1").is_dir()
    table = capsys.readouterr().out.partition("All 2 jobs")[2]
    lines = [line for line in table.splitlines() if "smi(loading=1)" in line]
    for seed, line in enumerate(lines):
        mean = f"{np.load(folder / f'{seed}/sinr.npy')[:, -1].mean():.2f} ±"
        assert f"seed={seed}" in line and mean in line and mean in (folder / "overview.md").read_text("utf-8")
    assert len(lines) == 2


def test_the_printed_command_finishes_an_interrupted_sweep(evaluate, torchbeam, monkeypatch, capsys):
    def interrupt(state, piece):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="130"):
        patch.setattr(RunState, "save", interrupt)
        evaluate("seed=0,1", "--multirun")
    torchbeam(*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:])
    assert "All 2 jobs" in capsys.readouterr().out
    assert Path("out/1/results.csv").exists()
