"""A channel whose gain is far off, or steps."""

import warnings

import numpy as np
import pytest

from tests.extraction.narrowband.air import Air, Source, circle, gaussian, line, run, sinr_db, steering
from torchbeam.extraction.narrowband.block import covariance
from torchbeam.extraction.narrowband.gains import ChannelGains

AIR = Air([Source(20, kind="qam"), Source(-35, 20, "noise")], 8192, circle(5), snr_db=15, errors=0.05)
BEST = 10 * np.log10(AIR.best(0))


@pytest.mark.parametrize(("db", "said"), [(10, "10 dB louder"), (-10, "(9|10) dB quieter")])
def test_a_loud_or_quiet_channel_is_levelled(db, said):
    x, reports = AIR.x[:2048] * np.float32([1, 10 ** (db / 20), 1, 1, 1]), []
    with pytest.warns(UserWarning, match=f"channel 1 is {said}"):
        y, _ = run(x, AIR.array, on_block=reports.append)
    assert sinr_db(y, AIR.signals[0][:2048]) > BEST - 0.5
    np.testing.assert_allclose(x @ reports[0].weights.conj(), y, atol=1e-4)


@pytest.mark.parametrize(
    ("gain", "said"), [(10**0.55, r"\+11.0 dB"), (0.5, "-6.0 dB"), (1j, r"\+90°"), (-1, "180°")]
)
def test_a_step_is_undone_and_the_output_keeps_its_gain(gain, said):
    x, sent = AIR.x.copy(), AIR.signals[0]
    x[3333:, 2] *= gain
    with pytest.warns(UserWarning, match=f"channel 2 changed its gain by .*{said}"):
        y, _ = run(x, AIR.array, block=2048)
    kept = np.r_[:2048, 5120:8192]  # One gain must fit both sides of the step.
    assert sinr_db(y[kept], sent[kept]) > BEST - 1


def test_an_echo_that_fades_one_channel_and_a_new_source_are_not_faults():
    rng, gains = np.random.default_rng(0), ChannelGains(equalise=True)
    response = steering(line(4), 0) - 0.8 * steering(line(4), 25)
    x = gaussian(rng, 4096, 1) * response + 0.03 * gaussian(rng, 4096, 4)
    assert np.ptp(20 * np.log10(abs(response))) > 15
    with warnings.catch_warnings(action="error"):
        assert gains.watch(covariance(x)) is None
        for azimuth in range(-80, 90, 10):
            assert (
                gains.watch(covariance(x + 3 * gaussian(rng, 4096, 1) * steering(line(4), azimuth))) is None
            )
