"""The script behind the table in docs/training.md."""

import runpy
import sys
from pathlib import Path

import pytest

import torchbeam as tb
from tests.support import mean_sinr
from tests.train.training.runs import SCENE

SCRIPT = str(Path(__file__).parents[3] / "scripts" / "studies" / "ablation.py")


def test_untrained_variants_gain_nothing_and_tuning_does(monkeypatch, capsys):
    overrides = "steps=1 optimizer.lr=0 validation.batches=1 source.trials=2 report.test_trials=32"
    monkeypatch.setattr(sys, "argv", [SCRIPT, *overrides.split(), f"source.scenes=[{SCENE}]"])
    runpy.run_path(SCRIPT, run_name="__main__")
    _, _, best, tuned, *trained = (line.split("|")[2] for line in capsys.readouterr().out.splitlines())
    assert [float(cell.split()[0]) for cell in trained] == [0] * 12

    trials = tb.Scene.named("paper-mismatch", array=tb.ULA(8), interferers=2).draw(32, 100)
    iterations = int(best.partition("K = ")[2].strip(") "))
    expected = mean_sinr(tb.CCMAVF(iterations), trials) - mean_sinr(tb.CCMAVF(), trials)
    assert float(best.split()[0]) == pytest.approx(expected, abs=0.006)
    assert float(tuned.split()[0]) > 0
