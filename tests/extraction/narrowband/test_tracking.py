"""The extractor on traffic from a simulator that shares no code with the package."""

import numpy as np
import pytest

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, circle, gate, line, packets, run, sinr_db, steering

N = 32768
TIME = np.arange(N)
JAMMER = Source(-35, 20, "fm")


def traffic(name, rng, kind):
    bursts, sweep = packets(rng, N, 700, 0.08), np.linspace(20, -5, N)
    talk = [packets(rng, N, 1500, 0.3) for _ in range(3)]
    return {
        "steady": [Source(20), Source(-35, 20, kind)],
        "packets": [Source(20, on=bursts), Source(-35, 20, kind)],
        "short packets": [Source(20, on=packets(rng, N, 260, 0.02)), Source(-35, 20, kind)],
        "near jammer": [Source(20, on=bursts), Source(35, 20, kind)],
        "collisions": [
            Source(az, db, "noise", on) for az, db, on in zip((20, -20, 55), (0, 10, 3), talk, strict=True)
        ],
        "pauses": [Source(20, kind="shaped", on=gate(N, (9000, 14000), (27000, N))), Source(-35, 20, kind)],
        "moving": [Source(sweep), Source(-35, 20, kind)],
        "moving packets": [Source(sweep, kind="qam", on=TIME % 3000 < 600), Source(-35, 20, kind)],
        "turns": [
            Source(20),
            *(Source(az, 20, kind, k == TIME // 5000 % 3) for k, az in enumerate((-50, -10, 55))),
        ],
        "moving jammer": [Source(20, on=bursts), Source(np.linspace(-50, -25, N), 20, kind)],
    }[name]


SCENES = [
    *("steady", "packets", "short packets", "near jammer", "collisions", "pauses", "moving"),
    *("moving packets", "turns", "moving jammer"),
]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(["fm", "noise", "tone"])))
@pytest.mark.parametrize("name", SCENES)
def test_near_the_optimum_quiet_in_pauses_and_at_a_fixed_gain(name, seed, kind):
    air = Air(traffic(name, np.random.default_rng(seed), kind), seed=seed)
    y, extractor = run(air.x, air.array, 18 + 2 * seed)
    loss, off, gain_range = air.score(y)
    assert loss < 0.7 and off < -15 and gain_range < 2
    assert extractor.quality.presence == pytest.approx(air.on.mean(), abs=0.03)


@pytest.mark.parametrize("kind", ["fm", "noise"])
def test_a_jammer_that_is_on_only_during_the_packets(kind):
    on = TIME % 9000 > 8000
    air = Air([Source(20, on=on), Source(-35, 20, kind, on)])
    loss, off, gain_range = air.score(run(air.x, air.array)[0])
    assert loss < 1 and off < -15 and gain_range < 2


@pytest.mark.parametrize(
    ("kind", "array", "trial"),
    [
        pytest.param("pulsed-jammer", tb.ULA(5), 1, id="a jammer between the bursts stays nulled"),
        pytest.param("adsb", tb.UCA(5), 7, id="a colliding message is no motion"),
        pytest.param("adsb", tb.ULA(5), 8, id="a colliding message is no echo"),
    ],
)
def test_the_tracker_does_not_spoil_the_models_beam_on_bursts(kind, array, trial):
    radio = tb.Radio(kind, array)
    sent = radio.draw(12, split="tune")[trial]
    y = tb.extract(sent.x, array, float(sent.look)).y
    assert radio.score(y, x=sent.x, signal=sent.signal).loss < 1.5


@pytest.mark.parametrize("positions", [line(4), circle(5), line(16)], ids=["line-4", "circle-5", "line-16"])
@pytest.mark.parametrize("snr_db", [3, 25])
def test_other_arrays_levels_and_unequal_noise(positions, snr_db):
    sources = [Source(10, on=TIME % 5000 > 4000), Source(-50, 25, "noise")]
    air = Air(sources, positions=positions, snr_db=snr_db, wavefront=0.05, spread=0.7)
    loss, off, _ = air.score(run(air.x, air.array, 11)[0])
    assert loss < 1 and off < 2 - 10 * np.log10(air.best(4500))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("on", [True, TIME % 2600 < 1000], ids=["steady", "packets"])
def test_a_fast_sources_own_motion_is_neither_a_pause_nor_another_source(on, seed):
    air = Air([Source(np.linspace(8, -20, N), on=on), Source(50, 20, "fm")], snr_db=20, seed=seed)
    loss, _, gain_range = air.score(run(air.x, air.array, 10 + seed / 2)[0])
    assert loss < 0.7 and gain_range < 2


@pytest.mark.parametrize("seed", range(3))
def test_the_fades_of_narrowband_noise_are_not_pauses_to_be_deepened(seed):
    air = Air([Source(20, kind="narrow"), Source(-30, 0, "narrow")], 4096, line(5), snr_db=20, seed=seed)
    assert sinr_db(run(air.x, air.array)[0], air.signals[0]) > 12


def test_the_gain_is_fixed_in_phase_too_and_is_no_automatic_level():
    amplitude = (TIME % 4000 < 800) * np.where(TIME // 4000 % 2, 3.0, 1.0)
    air = Air([Source(20, on=amplitude), JAMMER])
    y, sent = run(air.x, air.array)[0], air.signals[0]
    packets = [slice(start, start + 700) for start in range(0, N, 4000)]
    gains = np.array([np.vdot(sent[each], y[each]) / np.vdot(sent[each], sent[each]) for each in packets])
    assert abs(gains / gains[0] - 1).max() < 0.05
    assert abs(gains[0]) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("azimuth", "db"), [(35, 0), (5, 0), (30, 20), (45, 10), (-20, 0)])
def test_it_does_not_wander_to_a_source_that_talks_in_the_pause(azimuth, db):
    on = gate(N, (0, 6000), (27000, N))
    air = Air([Source(20, on=on), Source(azimuth, db, on=~on), JAMMER])
    y, extractor = run(air.x, air.array)
    loss, off, gain_range = air.score(y)
    track = extractor.track
    assert loss < 1.5 and off < -12 and gain_range < 2
    assert abs(track.azimuth - 20).max() < 2.5
    assert not track.presence[(track.start > 6000) & (track.stop < 27000)].any()


def test_a_close_neighbour_that_it_has_nulled_is_not_taken_for_its_motion():
    sources = [
        Source(20, on=gate(N, (0, 6000), (27000, N))),
        Source(27, 0, "fm"),
        Source(-35, 20, "fm", TIME > 12000),
    ]
    air = Air(sources, positions=line(5), snr_db=20, errors=0.03)
    loss, off, _ = air.score(run(air.x, air.array)[0])
    assert loss < 0.5 and off < -18


def test_a_source_whose_response_changes_is_taken_up_again():
    air = Air([Source(20, kind="noise"), JAMMER], 16384, errors=0.03)
    air.x[6000:] += 0.25 * air.signals[0][6000:, None] * steering(line(8), 60)  # An echo sets in.
    y, extractor = run(air.x, air.array)
    assert sinr_db(y[8192:], air.signals[0][8192:]) > 18 and extractor.quality.presence == 1


def test_a_neighbour_taken_during_the_first_pause_is_given_up_for_the_source():
    air = Air([Source(20, on=TIME > 12000), Source(28, 0, "fm")], errors=0.05)
    y, extractor = run(air.x, air.array)
    assert extractor.azimuth == pytest.approx(20, abs=1.5)
    assert sinr_db(y[16384:], air.signals[0][16384:]) > 10 * np.log10(air.best(N - 1)) - 1


@pytest.mark.parametrize(("jammer", "kind"), [(0, "qpsk"), (-2.6, "qam"), (2, "noise")])
def test_a_source_is_found_again_beyond_the_jammer(jammer, kind):
    path = np.linspace(-20, 20, 2 * N)
    air = Air([Source(path, kind=kind), Source(jammer, 20, "fm")], 2 * N)
    y, extractor = run(air.x, air.array, -20)
    assert extractor.azimuth == pytest.approx(20, abs=3)
    assert sinr_db(y[-512:], air.signals[0][-512:]) > 17


def test_a_held_beam_stays_and_loses_a_source_that_leaves():
    air = Air([Source(np.linspace(20, -20, 2 * N)), Source(55, 20, "fm")], 2 * N)
    with pytest.warns(UserWarning, match="lost"):
        y, extractor = run(air.x, air.array, hold_azimuth=True)
    assert (extractor.track.azimuth == 20).all()
    assert sinr_db(y[:512], air.signals[0][:512]) > 17
    assert np.mean(abs(y[-4096:]) ** 2) < 0.05


@pytest.mark.parametrize("method", ["ccm-avf", "robust-capon", "fastica", tb.SMI(loading=0.01)], ids=str)
def test_any_beamformer_is_quiet_in_pauses_and_keeps_its_gain(method):
    air = Air([Source(20, on=gate(N, (8192, 16384), (24576, N))), JAMMER], errors=0.02)
    y, _ = run(air.x, air.array, method=method)
    assert np.mean(abs(y[:4096]) ** 2) < 0.03 and np.mean(abs(y[18432:20480]) ** 2) < 0.03
    assert air.score(y)[2] < 2


def test_a_method_gives_its_own_weights():
    air, reports = Air([Source(20), JAMMER], 4096), []
    y, _ = run(air.x, air.array, method="smi", on_block=reports.append)
    w = np.linalg.solve(air.x.T.astype(complex) @ air.x.conj(), a := air.array.steering(20).numpy())
    np.testing.assert_allclose(
        reports[0].weights, w / np.vdot(a, w), atol=0.02 * abs(w / np.vdot(a, w)).max()
    )
    assert air.score(y)[0] > 5  # It cancels the source, as the sensors are not calibrated.


def test_a_steering_vector_will_do_for_an_array():
    air = Air([Source(20, on=TIME % 6000 > 5000), JAMMER])
    y, extractor = run(air.x, air.array.steering(20), None)
    loss, off, _ = air.score(y)
    assert loss < 0.3 and off < -15 and np.isnan(extractor.azimuth)
