"""Interrupted, extended and sharded runs give what one plain run gives, and never harm another's files."""

import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchbeam as tb
from tests.support import needs_cuda
from torchbeam.comparison.run.pieces import split
from torchbeam.comparison.run.state import RunState


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def assert_same_scores(folder, other):
    np.testing.assert_allclose(np.load(folder / "sinr.npy"), np.load(other / "sinr.npy"), atol=1e-3)


def test_the_printed_command_finishes_an_interrupted_run(evaluate, torchbeam, monkeypatch, capsys):
    save = RunState.save

    def interrupt_the_third(state, piece):
        if piece.batch.start == 8:
            raise KeyboardInterrupt
        save(state, piece)

    with monkeypatch.context() as patch, pytest.raises(SystemExit, match="130"):
        patch.setattr(RunState, "save", interrupt_the_third)
        evaluate("batch_size=4", output="'my run'")
    kept = contents(Path("my run/state"))
    torchbeam(*shlex.split(capsys.readouterr().out.splitlines()[-1])[1:])
    assert "8 of 12 trials are done" in capsys.readouterr().out
    assert kept.items() < contents(Path("my run/state")).items()
    assert_same_scores(Path("my run"), evaluate())


def test_resuming_takes_the_saved_options_and_folder_of_configs(evaluate, torchbeam, capsys):
    evaluate("trials=5", "seed=3", "+sweep.loading=[1,2]", "formats=[]", output="grown")
    torchbeam("evaluate", "output=grown", "resume=true", "trials=12")
    assert "5 of 12 trials are done" in capsys.readouterr().out
    assert_same_scores(Path("grown"), evaluate("seed=3", "+sweep.loading=[1,2]"))
    for change, cause in [("seed=0", "seed"), ("experiment=paper-iterations", "largest snapshot count")]:
        with pytest.raises(SystemExit, match=f"differs in its {cause}"):
            torchbeam("evaluate", "output=grown", "resume=true", change)


def test_a_released_run_resumes_from_its_own_config(torchbeam, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(Path(__file__).parents[2] / "released/0.1.0", "copy"))
    torchbeam("evaluate", "--config-dir", "mine", "output=evaluation", "resume=true", "formats=[]")
    assert "6 of 12 trials are done" in capsys.readouterr().out
    assert np.isfinite(tb.Comparison.load("evaluation").sinr("least-squares", "tiny")).all()


def test_trials_can_be_added_and_a_damaged_batch_redone(evaluate):
    evaluate("trials=5", output="grown")
    assert_same_scores(evaluate(output="grown"), plain := evaluate())
    batch = Path("grown/state/0-5.npz")
    batch.write_bytes(batch.read_bytes()[:100])
    with pytest.raises(SystemExit, match=r"0-5\.npz is damaged; delete it"):
        evaluate(output="grown")
    batch.unlink()
    assert_same_scores(evaluate(output="grown"), plain)


def test_another_runs_folder_is_refused_and_left_alone(evaluate):
    model = tb.CCMAVF(learnable=True)
    tb.save(model, "model.pt")
    before = contents(evaluate("methods=model.pt"))
    for change, cause in [("seed=1", "seed"), ("methods=smi", "methods"), ("snapshots=20", "methods")]:
        with pytest.raises(SystemExit, match=f"differs in its {cause}"):
            evaluate("methods=model.pt", change)
    with torch.no_grad():
        next(model.parameters()).add_(0.1)
    tb.save(model, "model.pt")
    with pytest.raises(SystemExit, match="differs in its models"):
        evaluate("methods=model.pt")
    assert contents(Path("out")) == before


def test_files_from_elsewhere_are_not_replaced(evaluate):
    Path("out").mkdir()
    Path("out/results.csv").write_text("mine")
    with pytest.raises(SystemExit, match=r"holds results\.csv"):
        evaluate()
    assert contents(Path("out")) == {Path("out/results.csv"): b"mine"}


def test_a_run_that_finished_no_batch_does_not_block_its_folder(evaluate):
    with pytest.raises(SystemExit, match="must return weights of shape"):
        evaluate("methods=[{_target_:tests.train.evaluation.modules.WrongShape}]")
    assert np.load(evaluate() / "sinr.npy").shape == (12, 10)


def test_a_newer_state_is_refused(evaluate):
    (evaluate() / "state/run.json").write_text('{"format_version": 4}')
    with pytest.raises(SystemExit, match=r"format 4 .* upgrade"):
        evaluate()


def test_a_run_may_gain_methods(evaluate):
    evaluate("methods=ccm-avf", "trials=5", output="grown")
    assert_same_scores(evaluate(output="grown"), evaluate())


@given(st.sets(st.integers(0, 200)), st.integers(1, 50), st.integers(1, 8))
def test_batches_cover_each_missing_trial_once(cuts, size, processes):
    bounds = sorted(cuts)
    gaps = [range(*pair) for pair in zip(bounds[::2], bounds[1::2], strict=False)]
    batches = split(gaps, size, processes)
    assert [trial for batch in batches for trial in batch] == [trial for gap in gaps for trial in gap]
    assert all(0 < len(batch) <= size for batch in batches)


def test_two_processes_give_the_table_of_one(evaluate):
    alone = evaluate("trials=13")
    evaluate("trials=2", output="shared")
    launcher = [sys.executable, "-m", "torch.distributed.run", "--standalone", "--local-addr=127.0.0.1"]
    command = [str(Path(sys.executable).with_name("torchbeam")), "evaluate", "--config-dir", "mine"]
    options = (
        "scenes=tiny methods=[smi,ccm-avf] snapshots=[8,20] trials=13 batch_size=4 device=cpu output=shared"
    )
    result = subprocess.run(
        [*launcher, "--nproc-per-node=2", "--no-python", *command, *options.split()],
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Resuming: 2 of 13") == result.stdout.count("Wrote results.csv") == 1
    assert_same_scores(Path("shared"), alone)


@needs_cuda
def test_cuda_agrees_with_the_cpu_within_the_sampling_error(evaluate):
    cpu, cuda = (
        np.load(evaluate("trials=2000", f"device={name}", output=name) / "sinr.npy")
        for name in ("cpu", "cuda")
    )
    assert (abs(cpu.mean(0) - cuda.mean(0)) <= 6 * cpu.std(0) / 2000**0.5).all()
