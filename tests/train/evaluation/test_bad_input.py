"""A mistake gets one short message that names it, and leaves nothing behind."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("trails=5", "no option 'trails'; did you mean 'trials'"),
        ("+trails=5", "trails"),
        ("experiment=papr", "experiment/papr"),
        ("methods=[smi", "smi"),
        ("methods=ccm-afv", "ccm-afv.*ccm-avf|ccm-avf.*ccm-afv"),
        ("methods=mvdr", "'mvdr' is called 'smi'"),
        ("methods=[{_target_:nowhere.Mine,label:a}]", r"cannot import the _target_ nowhere\.Mine"),
        ("formats=jpg", "formats must"),
        ("resume=true", "needs a run in out"),
        ("methods=[{name:smi,label:a},{name:ccm-avf,label:a}]", "lists 'a' 2 times"),
        ("methods=[]", "methods is empty"),
        ("methods=[smi,smi]", "lists 'smi' 2 times"),
        ("methods=[{name:smi,loadin:1}]", "loadin"),
        ("methods=[{name:smi,loading:-1}]", "loading must"),
        ("methods=missing.pt", r"missing\.pt"),
        ("scenes=smi", "scene.*smi"),
        ("scenes=[3]", "expected a name"),
        ("trials=0", "trials must"),
        ("snapshots=[10,2.5]", "snapshots must"),
        ("sweep.snr_db=[loud]", "sweep of snr_db: snr_db must"),
        ("+sweep.snr=[1]", "sweep must"),
        ("tuning=best", "tuning must"),
        ("device=gpu", "device must"),
        ("device=cuda:99", "needs GPU 99"),
        ("snapshots=1000000000", "one trial needs about .* GB but memory_gb is 1"),
        ("trials=1000000000000", "the scores of 1,000,000,000,000 trials need"),
    ],
)
def test_a_bad_option_is_named(evaluate, capsys, override, message):
    with pytest.raises(SystemExit, match=f"(?s)^torchbeam evaluate: .*({message})") as refusal:
        evaluate(override)
    assert len(str(refusal.value)) < 800  # The longest lists every method.
    assert capsys.readouterr().err == ""
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("command", "experiment", "other"),
    [
        ("train", "paper", "evaluate"),
        ("train", "paper-robustness", "evaluate"),
        ("evaluate", "neural", "train"),
        ("evaluate", "own", "train"),
        ("tune", "leaderboard", "evaluate"),
    ],
)
def test_another_commands_experiment_is_sent_there(torchbeam, command, experiment, other):
    Path("mine/experiment").mkdir()
    Path("mine/experiment/own.yaml").write_text("# @package _global_\nsteps: 5")
    with pytest.raises(SystemExit, match=f"another command: torchbeam {other} experiment={experiment}$"):
        torchbeam(command, "--config-dir", "mine", f"experiment={experiment}")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("methods: {}", "no format_version"),
        ("format_version: 2", "has format 2"),
        ("format_version: 1\nmethods: {smi: {loading: 1}}", "must hold `methods"),
    ],
)
def test_a_bad_file_of_tuned_settings_is_named(evaluate, text, message):
    Path("mine/tuned").mkdir()
    Path("mine/tuned/tiny.yaml").write_text(text)
    with pytest.raises(SystemExit, match=rf"tiny\.yaml .*{message}"):
        evaluate()


def test_the_traceback_is_there_on_request(evaluate, monkeypatch):
    monkeypatch.setenv("HYDRA_FULL_ERROR", "1")
    with pytest.raises(ValueError, match="trials must"):
        evaluate("trials=0")
