"""The script that fills the docs' tables."""

import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "scripts/tools/refresh_results.py"))


def test_a_difference_is_paired_by_trial(evaluate, monkeypatch):
    folder = evaluate("snapshots=20")
    monkeypatch.setattr(subprocess, "call", lambda command: 0)
    run = SCRIPT["Run"](folder)
    *_, smi, avf = np.load(folder / "sinr.npy").T
    low, high = stats.ttest_rel(avf, smi).confidence_interval()
    row = run.table(run.counts([20]), ["ccm-avf − smi"]).splitlines()[-1]
    assert row == f"| ccm-avf − smi | {(low + high) / 2:+.2f} ±{(high - low) / 2:.2f} |"


def test_each_model_meets_the_best_rival_that_knows_no_more_of_the_array(evaluate, monkeypatch):
    ours = "{name:ccm-avf,label:hybrid-ccm-avf},{name:lcmv,label:hybrid-ccm-avf-array}"
    folder = evaluate(f"methods=[smi,reconstruction,{ours}]", "snapshots=20")
    monkeypatch.setattr(subprocess, "call", lambda command: 0)
    run = SCRIPT["Run"](folder)
    optimum, _, beam, smi, reconstruction, blind, _ = np.load(folder / "sinr.npy").T
    assert reconstruction.mean() > max(beam.mean(), smi.mean(), blind.mean() + 1)
    name, rival = max([("delay-and-sum", beam), ("smi", smi)], key=lambda pair: pair[1].mean())

    _, _, _, without, _, with_array = SCRIPT["standings"](run).splitlines()
    tails = " / ".join(f"{np.max(optimum - each):.1f}" for each in (blind, rival))  # 5% of 12 trials is one.
    means = f"{np.mean(optimum - blind):.2f} / {np.mean(optimum - rival):.2f}"
    assert without.startswith(f"| tiny | {means} | {name} | {tails} |")
    assert "| reconstruction |" in with_array
    listed = f"| hybrid-ccm-avf | tiny, 20 | {name} | {np.mean(rival - blind):.2f} ±" in SCRIPT["behind"](run)
    assert listed == (np.mean(rival - blind) > 0.3)


def test_only_the_named_block_is_replaced(tmp_path):
    page, text = (
        tmp_path / "page.md",
        "a\n<!-- begin x -->\n{}<!-- end x -->\n<!-- begin y -->\nb\n<!-- end y -->\n",
    )
    page.write_text(text.format("old\n"))
    SCRIPT["replace_block"](page, "x", "\\1 new\n")
    assert page.read_text() == text.format("\n\\1 new\n\n")
    with pytest.raises(SystemExit, match="markers for 'z'"):
        SCRIPT["replace_block"](page, "z", "")
