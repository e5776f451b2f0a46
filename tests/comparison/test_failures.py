"""A trial that diverges is counted and shown, and the rest go on."""

import math

import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from torch import nn

import torchbeam as tb
from tests.train.evaluation.modules import Blend
from torchbeam.comparison.run import preparation
from torchbeam.kernels import dispatch

SCENE = tb.Scene(array=tb.ULA(6), interferers=2, interferer_db=10)
TRIALS = SCENE.draw(24, 20)
DOOMED = [3, 17]


def is_doomed(x):
    return (x[:, :1, 0] == TRIALS.x[DOOMED, 0, 0]).any(-1, keepdim=True) & (x.shape[-2] > 8)


class Overflowing(tb.SMI):
    """Beamformer.forward refuses the whole batch."""

    def solve(self, x, a):
        return super().solve(x, a).masked_fill(is_doomed(x), torch.inf)

    def _solve_prefixes(self, x, a, counts):
        return torch.stack([self.solve(x[:, :count], a) for count in counts], 1)


class Plain(nn.Module):
    def __init__(self, fault):
        super().__init__()
        self.fault = fault

    def forward(self, x, a):
        if self.fault == "singular":
            torch.linalg.inv((~is_doomed(x))[..., None].float())
        return tb.SMI(1.0)(x, a).masked_fill(is_doomed(x), torch.nan if self.fault == "nan" else 0)


@pytest.mark.parametrize("model", [Overflowing(1.0), Plain("nan"), Plain("zero"), Plain("singular")], ids=str)
@pytest.mark.parametrize("snapshots", [[8, 20], [4, 5, 6, 8, 12, 20]])
def test_only_the_trials_at_fault_fail(model, snapshots):
    result = tb.compare({"bad": model, "good": tb.SMI(1.0)}, SCENE, snapshots, trials=24, device="cpu")
    expected = result.sinr("good")
    expected[DOOMED] = np.nan
    np.testing.assert_allclose(result.sinr("bad"), expected, atol=1e-3)
    rows = {row["value"]: row for row in result.rows if row["method"] == "bad"}
    assert (rows[8]["failures"], rows[20]["failures"], rows[20]["trials"]) == (0, 2, 24)
    assert rows[20]["sinr_p5_db"] == -math.inf
    assert result.difference("bad", "good")[-1]["failures"] == 2


def test_a_failure_shows_everywhere_and_is_never_the_best(tmp_path):
    result = tb.compare({"bad": Plain("nan"), "dead": Blend(-1)}, SCENE, [8, 20], trials=24, device="cpu")
    assert np.nanmean(result.sinr("bad")) > result.sinr("delay-and-sum").mean()
    for text in (str(result), result.to_markdown(), result._repr_html_()):
        assert "2 failed" in text and "all failed" in text and "nan" not in text
    (line,) = (line for line in result.to_markdown().splitlines() if line.startswith("| bad"))
    assert [cell.count("**") for cell in line.split("|")[2:4]] == [2, 0]

    loss = result.plot_loss(ax=Figure().subplots())
    assert [label.get_text() for label in loss.get_yticklabels()][1:] == ["delay-and-sum", "bad", "dead"]
    assert [text.get_text() for text in loss.texts][2:] == ["2 failed", "24 failed"]
    assert "bad (diverges)" in [text.get_text() for text in result.plot(ax=Figure().subplots()).legend_.texts]
    result.save(tmp_path, formats=())
    assert [row["failures"] for row in tb.Comparison.load(tmp_path).rows][-4:] == [0, 2, 24, 24]


def test_an_error_in_a_method_is_no_divergence():
    with pytest.raises(ValueError, match="method 'linear' failed: TypeError"):
        tb.compare({"linear": nn.Linear(1, 1)}, SCENE, trials=2, device="cpu")


def test_kernels_that_cannot_keep_their_cache_give_way_to_torch(monkeypatch):
    def refuse(*_):
        raise RuntimeError("cannot cache function 'jit': no locator available")

    monkeypatch.setenv("TORCHBEAM_FAST", "1")
    monkeypatch.setattr(preparation, "_WORTH_LOADING", 0)
    monkeypatch.setattr(dispatch, "_installed", lambda package: True)
    monkeypatch.setattr(dispatch, "_load", refuse)
    monkeypatch.setattr(dispatch, "_importable", dispatch._importable.__wrapped__)
    with pytest.warns(RuntimeWarning, match="using torch"):
        result = tb.compare("ccm-sg", SCENE, 20, trials=24, device="cpu")
    with tb.fast_path(False):
        expected = tb.output_sinr(tb.SG("ccm")(TRIALS.x, TRIALS.a), TRIALS)
    np.testing.assert_allclose(result.sinr("ccm-sg"), expected, atol=1e-3)
