"""The script that fills the docs' tables."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import torchbeam as tb
from scripts.tools import refresh_results as script


def test_a_difference_is_paired_by_trial(evaluate, monkeypatch):
    folder = evaluate("snapshots=20")
    monkeypatch.setattr(subprocess, "call", lambda command: 0)
    run = script.Run(folder)
    *_, smi, avf = np.load(folder / "sinr.npy").T
    low, high = stats.ttest_rel(avf, smi).confidence_interval()
    row = run.table(run.counts([20]), ["ccm-avf − smi"]).splitlines()[-1]
    assert row == f"| ccm-avf − smi | {(low + high) / 2:+.2f} ±{(high - low) / 2:.2f} |"


def test_rows_join_the_stored_ones_and_each_model_meets_the_best_rival_that_knows_no_more(
    tmp_path, monkeypatch
):
    names = {"BLIND": "cmv-avf", "WITH_ARRAY": "lcmv", "LEARNED": ("cmv-avf", "lcmv")}
    for name, value in names.items():
        monkeypatch.setattr(script, name, value)
    whole = tb.compare(["smi", "reconstruction", "cmv-avf", "lcmv"], "jammed", 20, 12, device="cpu")
    tb.compare(["smi", "reconstruction"], "jammed", 20, 12, device="cpu").save(tmp_path, ())
    options = {"scenes": "jammed", "snapshots": [20], "trials": 12}
    rows = [
        row
        for row in script.renew(tmp_path / "results.csv", tmp_path, names["LEARNED"], options)
        if row.snapshots == 20
    ]
    assert [(row.method, row.sinr_db) for row in rows] == [
        (row["method"], pytest.approx(row["sinr_db"], abs=1e-3)) for row in whole.rows
    ]

    board = script.Board(rows, tmp_path)
    blind, rival = (whole.sinr("optimum") - whole.sinr(name) for name in ("cmv-avf", "smi"))
    _, _, _, without, _, with_array = script.standings(board).splitlines()
    tails = f"{blind.max():.1f} / {rival.max():.1f}"  # 5% of 12 trials is one.
    assert without.startswith(f"| jammed | {blind.mean():.2f} / {rival.mean():.2f} | smi | {tails} |")
    assert "| reconstruction |" in with_array
    assert f"| cmv-avf | jammed, 20 | smi | {np.mean(blind - rival):.2f} ±" in script.behind(board)
    with pytest.raises(SystemExit, match="renew it with --methods smi"):
        board.losses(replace(rows[3], loss_db=0))


def test_only_the_named_block_is_replaced(tmp_path):
    page, text = (
        tmp_path / "page.md",
        "a\n<!-- begin x -->\n{}<!-- end x -->\n<!-- begin y -->\nb\n<!-- end y -->\n",
    )
    page.write_text(text.format("old\n"))
    script.replace_block(page, "x", "\\1 new\n")
    assert page.read_text() == text.format("\n\\1 new\n\n")
    with pytest.raises(SystemExit, match="markers for 'z'"):
        script.replace_block(page, "z", "")
