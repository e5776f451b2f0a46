"""``fit`` as a notebook calls it, and the reports on a user's own data."""

import logging
import re
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import torch
from lightning import Callback
from torch import nn

import torchbeam as tb
from tests.support import mean_sinr
from tests.train.training.runs import assert_same_parameters, curve, events, train
from torchbeam.train import fit

SCENE = tb.Scene(array=tb.ULA(6), interferers=2, pointing_error=2.0, snr_db=3.0)
TRIALS = SCENE.draw(40, 30)
WAVEFORM = tb.Trials(TRIALS.x.numpy().astype(complex), TRIALS.a.numpy(), signal=TRIALS.signal.numpy())
REPORT = {"trials": 4, "test_trials": 8}


@pytest.fixture(autouse=True)
def no_figures(monkeypatch):
    monkeypatch.setattr("torchbeam.train.training.monitor.charts", lambda comparison: ())


def short(model=None, data=TRIALS, steps=4, **options):
    defaults = {"validation": {"every": 2, "batches": 2}, "report": REPORT, "output": "run"}
    return fit(tb.CCMAVF(learnable=True) if model is None else model, data, steps, **defaults | options)


class Hook(Callback):
    def __init__(self, call):
        self.call = call

    def on_train_batch_start(self, trainer, module, batch, _):
        self.call(trainer, batch)


def hooked(call):
    return {"callbacks": [Hook(call)]}


class Steps(nn.Module):
    def __init__(self):
        super().__init__()
        self.net = nn.Linear(1, 1)

    def forward(self, state):
        return tb.Layer(step=self.net(state.y.abs().std(-1, keepdim=True)).exp())


class Window(nn.Module):
    """Takes one count of snapshots, and does not keep its argument."""

    def __init__(self, snapshots):
        super().__init__()
        self.net = nn.Linear(snapshots, 1)

    def forward(self, x, a):
        return a + 0.01 * self.net(x.mT.abs())[..., 0]


class Pilots(NamedTuple):
    x: torch.Tensor
    a: torch.Tensor
    signal: torch.Tensor


class OwnSource:
    def __call__(self, rng):
        return self, 20, 4

    def draw(self, trials, snapshots, **how):
        drawn = SCENE.draw(trials, snapshots, **how)
        return Pilots(drawn.x, drawn.a, drawn.signal)


def test_fit_computes_what_the_command_does_and_leaves_the_session_alone(tmp_path):
    train(tmp_path / "command")
    scene = tb.Scene.named("paper-mismatch", array=tb.ULA(8), interferers=2)
    session = torch.get_rng_state(), list(warnings.filters), logging.getLogger("lightning.pytorch").level
    model = tb.CCMAVF(learnable=True)
    run = short(model, scene, 6, snapshots=20, batch_size=4)
    assert_same_parameters(run.folder / "last.ckpt", tmp_path / "command/last.ckpt")
    assert run.model is model and not model.training
    torch.testing.assert_close(model.state_dict(), tb.load("run/model.pt").state_dict(), rtol=0, atol=0)
    assert torch.equal(torch.get_rng_state(), session[0])
    assert (warnings.filters, logging.getLogger("lightning.pytorch").level) == session[1:]
    assert dict(run.plot().lines[0].get_xydata()) == pytest.approx(
        curve(run.folder, "4 Optimisation/validation loss")
    )


@pytest.mark.parametrize(("data", "snapshots", "loss"), [(TRIALS, 30, "SINR"), (WAVEFORM, 15, "Pilot")])
def test_own_trials_are_split_and_tested_as_compare_scores_them(data, snapshots, loss, capsys):
    seen = []
    run = short(data=data, steps=12, batch_size=8, trainer=hooked(lambda _, batch: seen.append(batch.x)))
    rows = (torch.cat(seen)[:, None, 0, 0] == TRIALS.x[:, 0, 0]).nonzero()[:, 1]
    assert len(rows) == 96 and rows.max() == 27
    assert run.split == {"train": range(28), "validation": range(28, 34), "test": range(34, 40)}
    assert torch.equal(run.test.x, data.x[34:])
    printed = capsys.readouterr().out
    assert "trials 0:28 train, 28:34 validate, and 34:40 test" in printed
    assert re.search(f"Loss: .*{loss}", printed)
    result = tb.compare({"trained": run.model, "analytic": tb.CCMAVF()}, run.test, snapshots=snapshots)
    for name in ("trained", "analytic", "delay-and-sum"):
        np.testing.assert_allclose(run.sinr["held-out"][name], result.sinr(name).ravel(), atol=0.01)
    assert ("optimum" in run.sinr["held-out"]) == (data is TRIALS)


def test_the_validation_loss_is_that_of_the_validation_trials():
    assert short(steps=1).history[0] == pytest.approx(-mean_sinr(tb.CCMAVF(), TRIALS[28:34]), abs=1e-3)


def test_a_large_file_is_read_a_batch_at_a_time(tmp_path, monkeypatch):
    from torchbeam.simulation import trial_files

    np.savez("big.npz", x=TRIALS.x.numpy(), a=TRIALS.a.numpy(), tx=TRIALS.signal.numpy())
    sizes, read = [], trial_files.TrialFile.read

    def counted(*arguments):
        fields = read(*arguments)
        sizes.append(len(fields["x"]))
        return fields

    monkeypatch.setattr("torchbeam.simulation.trials._LOADED_AT_ONCE", 0)
    monkeypatch.setattr(trial_files.TrialFile, "read", counted)
    source = ("source=trials", "source.path=big.npz", "+source.signal=tx", "report.scenes=null")
    train(tmp_path / "run", *source, without=["source.scenes"])
    assert max(sizes) == 4
    assert "PilotError" in (tmp_path / "run/config.yaml").read_text()


def test_an_interrupted_call_resumes_exactly_and_only_on_the_same_data():
    def interrupt(trainer, _):
        if trainer.global_step == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        short(batch_size=8, trainer=hooked(interrupt))
    with pytest.raises(ValueError, match="its data have changed"):
        short(data=TRIALS[list(range(39, -1, -1))], batch_size=8, resume=True)
    with pytest.raises(ValueError, match=r"model\.iterations was 3 and is now 4"):
        short(tb.CCMAVF(4, learnable=True), batch_size=8, resume=True)
    resumed, whole = short(batch_size=8, resume=True), short(batch_size=8, output="whole")
    assert_same_parameters("run/last.ckpt", "whole/last.ckpt")
    assert resumed.history == whole.history


def test_a_second_run_in_the_folder_is_refused_while_the_first_trains(tmp_path):
    refusals = []

    def intrude(*_):
        with pytest.raises(SystemExit, match="another run is training in") as refusal:
            train(tmp_path / "run")
        refusals.append(refusal)

    run = short(steps=1, trainer=hooked(intrude))
    assert len(refusals) == 1
    files = {"best.ckpt", "last.ckpt", "model.pt", "config.yaml", "tensorboard"}
    assert {path.name for path in run.folder.iterdir()} == files


def test_a_source_of_ones_own_is_reported_on_its_own_batches():
    run = short(data=OwnSource())
    assert list(run.sinr) == ["held-out"]
    assert "8 trials of your source" in str(run)
    expected = mean_sinr(tb.DelayAndSum(), SCENE.draw(200, 20))
    assert run.sinr["held-out"]["delay-and-sum"].mean() == pytest.approx(expected, abs=1.5)
    assert "not from your source" in str(
        short(data=OwnSource(), output="b", report=REPORT | {"scenes": SCENE})
    )


def test_a_subclass_is_reported_by_its_own_weights():
    class Detuned(tb.CCMAVF):
        def solve(self, x, a):
            return super().solve(x, a) + 0.2 * x[..., 0, :]

    run = short(Detuned(learnable=True))
    assert run.sinr["held-out"]["trained"].mean() == pytest.approx(mean_sinr(run.model, run.test), abs=0.01)
    assert run.sinr["held-out"]["analytic"].mean() == pytest.approx(
        mean_sinr(tb.CCMAVF(), run.test), abs=0.01
    )
    by_layer = curve(run.folder, "6 SINR against K (step = K; set smoothing to 0)/SINR (dB), held-out")
    assert by_layer[3] == pytest.approx(mean_sinr(run.model, TRIALS[28:34]), abs=0.01)


def test_a_controller_and_a_learned_rival_are_drawn_beside_their_own_analytic_forms():
    run = short(tb.CCMAVF(2, controller=Steps()))
    assert run.sinr["held-out"]["analytic"].mean() == pytest.approx(
        mean_sinr(tb.CCMAVF(2), run.test), abs=0.01
    )
    assert "3 Parameters/controller step, layer 2" in events(run.folder).Tags()["scalars"]
    assert mean_sinr(tb.load("run/model.pt", trust=Steps), TRIALS) == mean_sinr(run.model, TRIALS)

    run = short(tb.SMI(loading=0.5, learnable=True), output="rival")
    assert run.sinr["held-out"]["analytic"].mean() == pytest.approx(
        mean_sinr(tb.SMI(0.5), run.test), abs=0.01
    )
    assert curve(run.folder, "3 Parameters/loading")[0] == pytest.approx(0.5)


def test_a_module_that_a_file_cannot_rebuild_trains_and_leaves_its_parameters(capsys):
    run = short(Window(30))
    assert "only the state_dict" in capsys.readouterr().out
    torch.testing.assert_close(torch.load("run/model.pt"), run.model.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("pilot", [False, True])
def test_blind_training_that_takes_the_interferer_is_not_called_a_gain(tmp_path, capsys, pilot):
    """The wanted signal is Gaussian, so the flattest output is the interferer's."""
    fields = {"modulation": "gaussian", "interferer_azimuths": (40.0,), "interferer_modulation": "qpsk"}
    trial = tb.Scene(array=tb.ULA(4), snr_db=15.0, interferer_db=0.0, **fields).draw(1, 3000)
    np.save("capture.npy", trial.x[0].numpy())
    np.save("pilot.npy", trial.signal[0, 2000:].numpy())
    source = ["experiment=unfolded-recording", "source.path=capture.npy", "source.azimuth=0"]
    source += ["source.pilot=pilot.npy", "source.pilot_start=2000"] * pilot
    tuning = ("model=free", "steps=30", "validation.every=30", "optimizer.lr=0.1")
    train(tmp_path / "run", *source, *tuning, without=["source.scenes", "report.scenes"])
    printed = capsys.readouterr().out
    assert "A lower dispersion is no gain in SINR" in printed
    if pilot:
        assert "snapshots 0:2000 train, 2000:2500 validate, and 2500:3000 test" in printed
        assert float(re.search(r"Warning: on held-out, the SINR is (\S+) dB lower", printed)[1]) > 8
    else:
        assert "gain (95%)" not in printed
        assert "at most one is mostly the wanted signal" in printed


class Detached(Window):
    def forward(self, x, a):
        return a


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"data": WAVEFORM, "loss": "sinr"}, "with this truth use loss=pilot"),
        ({"data": tb.Trials(TRIALS.x, TRIALS.a), "loss": "pilot"}, "needs the sent waveform"),
        ({"snapshots": 31}, "each trial has 30 snapshots"),
        ({"data": WAVEFORM, "snapshots": 29}, "the loss scores 2 more"),
        ({"data": TRIALS[:5]}, "5 trials split into 3, 1, 1"),
        ({"split": (0.9, 0.2, 0.1)}, "add up to 1"),
        ({"data": TRIALS.x}, r"pass torchbeam\.Trials"),
        ({"data": "papr"}, "did you mean 'paper'"),
        ({"data": SCENE, "batch_size": 10**12}, "needs about .* GB"),
        ({"model": tb.SMI()}, "needs learnable=True"),
        (
            {"model": Window(30), "data": SCENE, "snapshots": [30] * 3 + [40], "steps": 50},
            r"shape \(2, 40, 6\)",
        ),
        (
            {"model": Window(30), "data": SCENE, "snapshots": 30, "report": {"snapshots": 50}},
            "report.snapshots",
        ),
        ({"model": Detached(30)}, "no gradient leads"),
        ({"loss": lambda model, batch: model(batch.x, batch.a).abs()}, "one real number"),
        ({"report": {"trails": 3}}, "did you mean 'trials'"),
    ],
)
def test_what_cannot_work_is_refused_before_the_first_step(options, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        short(**options)
    assert not Path("run").exists()
