"""A radio scene's truth is the truth of its samples, and its score is what NumPy makes it."""

from random import Random

import numpy as np
import pytest
import torch

import torchbeam as tb
from torchbeam.simulation.radio import HELD_OUT, KINDS, Radio
from torchbeam.simulation.radio.kinds import mixture
from torchbeam.simulation.radio.scene import quantise


@pytest.mark.parametrize("kind", [*KINDS, "mixed"])
def test_the_samples_have_the_covariance_that_the_truth_gives(kind):
    trials = Radio(kind).draw(4, 8192, dtype=torch.complex128)
    on = (trials.signal != 0).double().mean(1)
    h = trials.responses.clone()
    h[:, 0] *= on.sqrt()[:, None]
    truth = h.mT @ h.conj() + trials.noise_power.diag_embed()
    ratios = torch.linalg.eigvals(torch.linalg.solve(truth, trials.x.mT @ trials.x.conj() / 8192)).real
    assert (ratios.log().abs().amax(1) < 0.15).sum() >= 3  # Two carriers may be alike by chance.
    assert (on > 0.02).all()
    assert ((trials.look - trials.azimuths[:, 0]).abs() <= 2.001).all()
    torch.testing.assert_close(trials.a, Radio(kind).array.steering(trials.look), atol=1e-5, rtol=0)


def test_a_trial_is_the_same_in_any_batch_and_differs_by_seed_and_split():
    radio = Radio("mixed", tb.ULA(4))
    whole, part = radio.draw(40, 1500), radio.draw(9, 1500, first=17)
    assert all(torch.equal(getattr(whole, name)[17:26], getattr(part, name)) for name in ("x", "responses"))
    for other in (radio.draw(9, 1500, first=17, seed=1), radio.draw(9, 1500, first=17, split="train")):
        assert not torch.isin(other.look, whole.look).any()


def test_a_seed_keeps_its_trials():
    trials = Radio("mixed").draw(32, 200)
    assert trials.look[:2].tolist() == pytest.approx([-115.85, 149.68], abs=1e-2)
    assert float(trials.signal.real.abs().sum()) == pytest.approx(3711.26, rel=1e-4)


def test_what_is_held_out_never_reaches_training():
    def used(kinds):
        return {name for kind in kinds for emitter in kind.emitters for name in emitter.signals.split()}

    seen = used(mixture(Random(seed), 5) for seed in range(2000))
    assert seen >= used(KINDS[name] for name in KINDS if name not in HELD_OUT)
    assert used(KINDS[name] for name in HELD_OUT) - seen == {"ais", "lora", "hopper", "shaped-8psk"}
    assert {radio.kind for radio in Radio.benchmark(held_out=True)} == set(HELD_OUT)
    assert len(Radio.benchmark()) == 4 * 22
    for split in ("train", "tune"):
        with pytest.raises(ValueError, match="'ais' is held out"):
            Radio("ais").draw(1, 100, split=split)


@pytest.mark.parametrize(
    ("array", "middle"),
    [(tb.ULA(4), 0), (tb.URA(2, 2), 0), (tb.Array([[0, 0], [0.4, 0.4], [0.8, 0.8]]), -45)],
)
def test_sources_lie_in_front_of_a_line(array, middle):
    azimuths = Radio("crowded", array).draw(32, 10).azimuths - middle
    assert azimuths.shape == (32, array.sensors)
    assert 50 < azimuths.abs().max() <= 60.001


def test_neighbours_echoes_and_errors_are_as_named():
    close = Radio("close-stronger").draw(64, 10)
    torch.testing.assert_close(close.azimuths.diff().abs(), torch.full((64, 1), 8.0))
    powers = close.responses.abs().square().sum(-1)
    torch.testing.assert_close(powers[:, 1], 10 * powers[:, 0])

    array = tb.ULA(64)
    for radio, degrees in ((Radio("phase-errors", array), 20), (Radio("lone", array, phase_error=9), 9)):
        trials = radio.draw(16, 10)
        errors = trials.responses[:, 0] / array.steering(trials.azimuths[:, 0])
        spread = (errors / errors.mean(1, keepdim=True)).angle().rad2deg().std()
        assert spread == pytest.approx(degrees, rel=0.1)

    trials = Radio("echo", array, phase_error=0).draw(16, 10)
    direct = (trials.responses[:, 0] / array.steering(trials.azimuths[:, 0])).mean(1).abs().square()
    rest = trials.responses[:, 0].abs().square().mean(1) - direct
    assert (rest / direct).mean() == pytest.approx(0.5, abs=0.05)


def test_the_converter_has_its_bits_and_its_rounding_noise():
    x = torch.randn(2, 5000, 3, dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    rounded, step = quantise(x, 8)
    codes = torch.view_as_real(rounded / step) - 0.5
    torch.testing.assert_close(codes, codes.round(), atol=1e-3, rtol=0)
    assert -128.001 <= codes.min() < -100
    assert 100 < codes.max() <= 127.001
    assert ((rounded - x) / step).abs().square().mean() == pytest.approx(1 / 6, rel=0.05)
    assert len(torch.view_as_real(Radio("qam", bits=3).draw(1, 2000).x).unique()) <= 8


def test_the_score_is_that_of_numpys_least_squares():
    trials = Radio("ais").draw(3, 6000)
    found = Radio.score(7j * trials.x[..., 0], trials)
    for index, trial in enumerate(trials):
        x, s = (each[trial.signal != 0].numpy().astype(complex) for each in (trial.x, trial.signal))
        for y, value in ((x[:, 0], found.sinr), (x @ np.linalg.lstsq(x, s)[0], found.least_squares)):
            wanted = s * np.vdot(s, y) / np.vdot(s, s)
            expected = 20 * np.log10(np.linalg.norm(wanted) / np.linalg.norm(y - wanted))
            assert value[index] == pytest.approx(expected, abs=1e-4)
    torch.testing.assert_close(found.loss, found.least_squares - found.sinr)
    one = Radio.score(trial.x[:, 0].numpy(), x=trial.x.numpy(), signal=trial.signal + 0, on=trial.signal != 0)
    assert one.loss == pytest.approx(float(found.loss[-1]), abs=1e-4)
    assert Radio.score(0 * trial.signal, trial).sinr == pytest.approx(-150)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda t: Radio("wifi"), "kind must be"),
        (lambda t: Radio("am", 5), "array must be"),
        (lambda t: Radio("am", bits=0), "bits must be"),
        (lambda t: Radio("am").draw(1, 0), "snapshots must be"),
        (lambda t: Radio.score(t.signal[:, 1:], t), "one sample for each snapshot"),
        (lambda t: Radio.score(t.signal * torch.nan, t), "y"),
        (lambda t: Radio.score(t.signal, x=t.x), "both x= and signal="),
        (lambda t: Radio.score(t.signal, x=t.x, signal=0 * t.signal), "off throughout"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(Radio("am").draw(2, 20))
