"""Tracking costs nothing where delay-and-sum, or the model alone, is already right."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, gaussian, line, run, sinr_db, steering
from torchbeam.extraction.narrowband.method import METHOD


def echoing(signal, rng):
    """One transmitter on four sensors by four paths, each a sample or two later than the last."""
    paths = [(16, 0, 1), (-25, 1, 0.4), (40, 3, 0.3), (5, 4, 0.3)]
    gains = 1 + 0.15 * gaussian(rng, 4)
    clean = sum(
        size * np.roll(signal, lag)[:, None] * gains * steering(line(4), az) for az, lag, size in paths
    )
    return clean, 0.02 * gaussian(rng, len(signal), 4)


@pytest.mark.parametrize("seed", range(3))
def test_the_echoes_of_ofdm_are_not_nulled_and_count_as_signal(seed):
    rng, reports = np.random.default_rng(seed), []
    clean, noise = echoing(gaussian(rng, 2880), rng)
    _, extractor = run(clean + noise, tb.ULA(4), 16, on_block=reports.append)
    ours, plain = (
        10 * np.log10(np.mean(abs(clean @ w.conj()) ** 2) / np.mean(abs(noise @ w.conj()) ** 2))
        for w in (reports[0].weights, steering(line(4), 16))
    )
    assert ours > plain - 0.5
    quality = extractor.quality
    assert quality.sinr_db - quality.reference_sinr_db == pytest.approx(ours - plain, abs=1.5)


@pytest.mark.parametrize("azimuth", [20, 30])
@pytest.mark.parametrize("kind", ["tone", "noise"])
def test_a_strong_lone_source_is_not_cancelled(kind, azimuth):
    air = Air([Source(30, kind=kind)], 8192, line(4), snr_db=40, errors=0.2)
    assert sinr_db(run(air.x, air.array, azimuth)[0], air.signals[0]) > 10 * np.log10(air.best(0)) - 0.5


@pytest.mark.filterwarnings("ignore:the source was not detected")
@pytest.mark.parametrize("snapshots", [20, 60, 300, 2000])
@pytest.mark.parametrize(
    ("sensors", "others"),
    [(8, (-30, 45)), (5, (-40, 0, 31)), (4, (-45, -10, 55))],
    ids=["roomy", "close", "full"],
)
def test_short_and_crowded_recordings_come_out_as_well_as_from_the_model_alone(sensors, others, snapshots):
    model = tb.pretrained(METHOD, array=tb.Array(line(sensors)))
    for seed in range(3):
        air = Air([Source(20), *(Source(az, 8) for az in others)], snapshots, line(sensors), 20, seed=seed)
        with torch.no_grad(), tb.fast_path(False):
            alone = air.x @ model(air.x, air.array.steering(20)).numpy().conj()
        ours, theirs = (sinr_db(y, air.signals[0]) for y in (run(air.x, air.array)[0], alone))
        assert ours > theirs - 1.5
