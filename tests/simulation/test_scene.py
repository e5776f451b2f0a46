"""What a scene's fields do to the trials."""

import re
from dataclasses import fields

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials


def assert_uniform(values, low, high):
    """By the Kolmogorov-Smirnov distance, at a level of about one in a thousand."""
    ranks = ((values.flatten().double().sort().values - low) / (high - low)).numpy()
    assert ranks[0] > -1e-6 and ranks[-1] < 1 + 1e-6
    assert abs(ranks - np.linspace(0, 1, len(ranks))).max() < 2 / len(ranks) ** 0.5


def errors(trials, array=tb.ULA(6)):  # noqa: B008
    """The true responses over the ideal ones, for sources of unit power."""
    return trials.responses / array.steering(trials.azimuths)


def many(**changes):
    return small_trials(1000, 1, **{"interferer_db": 0.0} | changes)


def test_the_samples_have_the_covariance_that_the_truth_gives():
    trials = small_trials(
        2, 40_000, noise_spread_db=3.0, gain_error=0.2, scatterers=2, carrier_offset=(-0.1, 0.1)
    )
    expected = trials.responses.mT @ trials.responses.conj() + torch.diag_embed(trials.noise_power)
    assert_same(trials.x.mT @ trials.x.conj() / 40_000, expected, 0.03)
    assert_same((trials.signal.conj()[..., None] * trials.x).mean(1), trials.responses[:, 0], 0.03)


def test_noise_is_white_circular_and_gaussian():
    trials = small_trials(2, 40_000, interferer_azimuths=(), snr_db=20.0)
    rest = 10 * (trials.x - trials.signal[..., None] * trials.responses)
    assert (rest.mH @ rest / 40_000 - torch.eye(6)).abs().max() < 0.03
    assert (rest.mT @ rest / 40_000).abs().max() < 0.03
    assert (rest[:, 1:].mH @ rest[:, :-1] / 40_000).abs().max() < 0.03
    assert (rest.abs() ** 4).mean() == pytest.approx(2, abs=0.03)


def test_the_paper_scene():
    trials = tb.Scene.named("paper").draw(400, 2)
    assert trials.x.shape == (400, 2, 40) and trials.azimuths.shape == (400, 10)
    assert (trials.azimuths[:, 0] == 0).all() and (trials.a == 1).all() and (trials.noise_power == 1).all()
    assert_same(trials.responses, tb.ULA(40).steering(trials.azimuths), 1e-4)
    others = trials.azimuths[:, 1:]
    assert_uniform(others - 5 * others.sign(), -65, 65)
    assert others.abs().min() >= 5
    assert_uniform(trials.signal[:, 0].angle(), -np.pi, np.pi)


@pytest.mark.parametrize(
    ("name", "optimum", "delay_and_sum"),
    [
        ("paper", 16.0, 14.4),
        ("paper-mismatch", 16.0, 12.4),
        ("jammed", 16.0, -0.7),
        ("uncalibrated", 16.0, -3.5),
        ("high-snr", 26.0, 6.5),
    ],
)
def test_named_scenes_score_what_a_separate_simulator_gave(name, optimum, delay_and_sum):
    trials = tb.Scene.named(name).draw(1000, 1)
    assert tb.optimal_sinr(trials).mean() == pytest.approx(optimum, abs=0.1)
    assert mean_sinr(tb.DelayAndSum(), trials) == pytest.approx(delay_and_sum, abs=0.5)


def test_ranges_are_uniform():
    trials = many(azimuth=(-20, 40), pointing_error=(-1, 3), snr_db=(-10, 30), interferer_db=(5, 15))
    assert_uniform(trials.azimuths[:, 0], -20, 40)
    assert_uniform(trials.look - trials.azimuths[:, 0], -1, 3)
    assert_uniform(-10 * trials.noise_power[:, 0].log10(), -10, 30)
    assert_uniform(20 * trials.responses[:, 1:, 0].abs().log10(), 5, 15)
    assert_same(trials.a, tb.ULA(6).steering(trials.look))


def test_fixed_directions_and_powers_on_a_planar_array():
    array = tb.URA(2, 3)
    trials = small_trials(
        1, array=array, azimuth=10, elevation=25, interferer_elevation=-5, interferer_gains_db=[18, -22]
    )
    ideal = array.steering(np.array([10.0, -35, 50]), np.array([25.0, -5, -5]))
    assert_same(trials.responses[0], ideal * ideal.new_tensor([[1], [10], [0.1]]))
    assert_same(trials.a[0], array.steering(np.array(11.0), 25))


def test_the_number_of_interferers_may_vary():
    trials = many(interferer_azimuths=None, interferers=(0, 3))
    counts = (trials.responses[:, 1:, 0] != 0).sum(-1)
    assert (counts.bincount() - 250).abs().max() < 50 and counts.max() == 3


def test_gain_and_phase_errors_belong_to_the_sensors_and_are_unknown_to_a():
    trials = many(gain_error=0.1, phase_error=10.0)
    ratio = errors(trials)
    assert_same(ratio[:, 1], ratio[:, 0])
    assert ratio.abs().mean() == pytest.approx(1, abs=0.005)
    assert ratio[:, 0].abs().std(-1).square().mean().sqrt() == pytest.approx(0.1, rel=0.04)
    assert ratio.angle().rad2deg().std() == pytest.approx(10, rel=0.04)
    assert torch.equal(trials.a, many().a)


def test_position_errors_move_the_sensors():
    trials = many(position_error=0.02)
    cycles = errors(trials).angle() / (2 * np.pi)
    assert cycles.std() == pytest.approx(0.02, rel=0.04)
    # Three sources in a plane see just two coordinates of each sensor.
    directions = torch.stack([trials.azimuths.deg2rad().cos(), trials.azimuths.deg2rad().sin()], -1)
    assert_same(directions @ directions.pinverse() @ cycles, cycles, 1e-8)


@pytest.mark.parametrize("changes", [{"wavefront_error": 0.1}, {"scatterers": 4, "scatter_db": -20.0}])
def test_distortions_of_a_wavefront_have_their_power_and_differ_by_source(changes):
    excess = errors(many(**changes)) - 1
    assert excess.abs().square().mean() == pytest.approx(0.01, rel=0.08)
    assert (excess[:, 0] * excess[:, 1].conj()).mean().abs() < 0.001


def test_scattered_paths_have_their_spread():
    trials = many(scatterers=1, scatter_spread=3.0, azimuth=0.0)
    path = errors(trials)[:, 0] - 1
    assert ((path[:, 1] / path[:, 0]).angle() / np.pi).asin().rad2deg().std() == pytest.approx(3, rel=0.08)


@pytest.mark.parametrize("source", [0, 2])
def test_a_coherent_path_joins_its_sources_response(source):
    direct = small_trials(interferer_db=0)
    trials = small_trials(
        interferer_db=0, path_azimuths=[-20, 33], path_db=-20, path_phase=90, path_source=source
    )
    expected = direct.responses.clone()
    expected[:, source] += 0.1j * tb.ULA(6).steering(np.array([-20.0, 33])).sum(0)
    assert_same(trials.responses, expected)
    assert torch.equal(trials.signal, direct.signal) and torch.equal(trials.a, direct.a)


def test_a_coherent_path_has_any_phase_and_makes_capon_cancel_the_signal():
    path = (many(path_azimuths=[40]).responses - many().responses)[:, 0, 0]
    assert np.allclose(path.abs(), 10 ** (-6 / 20))
    assert_uniform(path.angle(), -np.pi, np.pi)
    clear, echoed = (small_trials(20, 500, pointing_error=0, path_azimuths=each) for each in (None, [-15]))
    assert mean_sinr(tb.SMI(), echoed) < mean_sinr(tb.SMI(), clear) - 10


def test_a_named_scene_remembers_its_name_without_differing_by_it():
    scene = tb.Scene.named("paper", snr_db=3).resized(8)
    assert scene.origin == "paper" and len({scene, tb.Scene(array=tb.ULA(8), snr_db=3)}) == 1


def test_every_field_is_documented():
    for kind in (tb.Scene, tb.Trials):
        assert all(f"\n{field.name}: " in re.sub(r"\n +", "\n", kind.__doc__) for field in fields(kind))


def test_noise_powers_have_their_spread():
    assert 10 * many(noise_spread_db=2.0).noise_power.log10().std() == pytest.approx(2, rel=0.04)


def test_late_interferers_are_silent_until_their_onset():
    trials = small_trials(1, 20, snr_db=200.0, late_interferers=1, onset=12)
    signals = (trials.x[0] @ trials.responses[0].pinverse()).abs()
    assert np.allclose(signals, torch.arange(20)[:, None] >= torch.tensor([0, 0, 12]))
    assert trials.onsets.tolist() == [[0, 0, 12]]


def test_unit_norm_takes_away_the_array_gain():
    trials = tb.Scene(interferers=0, unit_norm=True).draw(2, 1)
    assert np.allclose(trials.a.norm(dim=-1), 1)
    assert np.allclose(tb.optimal_sinr(trials), 0, atol=1e-5)


def test_lists_from_a_config_make_the_same_scene():
    assert tb.Scene(snr_db=[0, 5], interferer_azimuths=np.array([20.0])) == tb.Scene(
        snr_db=(0, 5), interferer_azimuths=(20.0,)
    )


def test_tensors_and_numpy_scalars_make_the_same_scene():
    scene = tb.Scene(
        snr_db=torch.tensor(5.0),
        azimuth=(np.float32(-2), torch.tensor(2)),
        interferers=np.array(3),
        onset=np.int64(4),
        unit_norm=np.True_,
        modulation=np.str_("qpsk"),
    )
    plain = tb.Scene(snr_db=5.0, azimuth=(-2.0, 2), interferers=3, onset=4, unit_norm=True, modulation="qpsk")
    assert repr(scene) == repr(plain) and len({scene, plain}) == 1


def test_inr_holds_the_interferers_over_the_noise_whatever_the_snr():
    trials = many(snr_db=(-10, 30), inr_db=20, interferer_db=7, interferer_gains_db=(0, 3))
    inr = 10 * (trials.responses[:, 1:, 0].abs().square() / trials.noise_power[:, :1]).log10()
    assert np.allclose(inr, [20, 23])
    assert_same(small_trials(snr_db=5, inr_db=20).x, small_trials(snr_db=5, interferer_db=15).x)


BAD_FIELDS = {
    "array": [40],
    "azimuth": [(10, 0), (0, 1, 2), "0", float("nan")],
    "snr_db": [1000, None],
    "modulation": ["BPSK", "1psk", "shaped-fm", ()],
    "interferers": [-1, 2.5, (3, 1)],
    "interferer_azimuths": [20.0, ["20"]],
    "interferer_gains_db": [[1.0]],
    "late_interferers": [10],
    "onset": [-1],
    "gain_error": [-0.1, (0, 0.1)],
    "carrier_offset": [0.6],
    "samples_per_symbol": [0.5],
    "unit_norm": ["false"],
    "true_array": [40],
    "path_azimuths": [30.0, ["30"]],
    "path_source": [10, -1],
    "duty": [0, 20, (0.5, 1.5)],
    "interferer_duty": [0],
    "burst_length": [0.5],
    "inr_db": ["20"],
    "timing_offset": [2],
    "roll_off": [0],
    "subcarriers": [4, 64.0],
}


@pytest.mark.parametrize("field", BAD_FIELDS)
def test_bad_fields_are_named(field):
    for value in BAD_FIELDS[field]:
        with pytest.raises((ValueError, TypeError), match=field):
            tb.Scene(**{field: value})


def test_bad_draws_and_names_are_named():
    for name, value in {
        "trials": 0,
        "snapshots": 1.5,
        "seed": -1,
        "split": "dev",
        "first": -1,
        "dtype": float,
    }.items():
        with pytest.raises((ValueError, TypeError), match=name):
            tb.Scene().draw(**{"trials": 1, "snapshots": 1, name: value})
    with pytest.raises(ValueError, match="did you mean 'jammed'"):
        tb.Scene.named("jamed")
