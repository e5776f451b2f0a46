"""complex128 is slow on most GPUs, so each use of it in the wideband filters has to show its need."""

import pytest
import torch

import torchbeam as tb
from torchbeam.beamformers.wideband import blind, frost, subband
from torchbeam.dsp import taps

CALIBRATED = {"gain_error": 0.0, "phase_error": 0.0, "pointing_error": 0.0}
TRIALS = tb.Scene.named("echoes", interferer_db=70.0, **CALIBRATED).draw(3, 2048)


def sinr(w):
    return tb.output_sinr(w, TRIALS).mean()


def ends():
    """The SINR of the outputs whose taps hang over the recording's ends."""
    error = taps.aligned(FILTER, TRIALS.x) - TRIALS.signal
    return -10 * error[:, [0, 1, 2, 3, -4, -3, -2, -1]].abs().square().mean().log10()


FILTER = subband.supervised(TRIALS.x, TRIALS.signal, 9)


@pytest.mark.parametrize(
    ("module", "score"),
    [
        (frost, lambda: sinr(tb.Frost()(TRIALS.x, TRIALS.a, TRIALS.delays))),
        (subband, lambda: sinr(tb.Subband()(TRIALS.x, TRIALS.a, TRIALS.delays))),
        (subband, lambda: sinr(subband.supervised(TRIALS.x, TRIALS.signal, 9))),
        (blind, lambda: sinr(tb.BlindWideband()(TRIALS.x, TRIALS.a, TRIALS.delays))),
        (taps, ends),
    ],
    ids=["frost", "subband", "supervised", "blind", "ends"],
)
def test_single_precision_would_lose_3_db_under_jammers_70_db_stronger(module, score, monkeypatch):
    double = score()
    monkeypatch.setattr(module, "doubled", lambda x: x)
    assert score() < double - 3


@pytest.mark.parametrize("model", [tb.TimeDelayAndSum(), tb.TappedCCMAVF(iterations=8, modulus="auto")])
def test_frosts_constraints_need_only_single_precision(model):
    trials = tb.Scene.named("wide-band", interferer_db=40.0).draw(2, 512)
    single, double = (
        tb.output_sinr(model(x, trials.a, trials.delays), trials) for x in (trials.x, trials.x.cdouble())
    )
    torch.testing.assert_close(single, double, rtol=0, atol=0.05, check_dtype=False)
