"""The extractor as a stream: chunks, delay, memory, levels and bad input."""

import tracemalloc

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, line, run, sinr_db

pytestmark = pytest.mark.filterwarnings("ignore:the source was")

N = 12345
AIR = Air([Source(np.linspace(20, 15, N), on=np.arange(N) % 5000 < 3500), Source(-35, 20, "fm")], N, line(5))
X, ARRAY = AIR.x, AIR.array


def test_memory_does_not_grow_with_the_stream():
    extractor = tb.Extractor(ARRAY, 20)
    extractor.push(X)
    tracemalloc.start()
    try:
        for _ in range(40):
            extractor.push(X)
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 1e6 < 40 * X.nbytes / 10


def test_a_steady_scene_seldom_runs_the_model_or_adapts():
    air, reports = Air([Source(20), Source(-35, 20, "fm")], 2**17, line(5), errors=0.05), []
    _, extractor = run(air.x, air.array, on_block=reports.append)
    assert extractor.provenance.endswith("run once: its own weights for 100%")
    assert len({each.weights.tobytes() for each in reports}) < len(reports) / 10


def test_double_precision_gives_the_same_output():
    assert abs(run(X.astype(complex), ARRAY, block=1024)[0] - run(X, ARRAY, block=1024)[0]).max() < 0.05


@pytest.mark.parametrize("method", [None, "smi"])
@pytest.mark.parametrize("snapshots", [0, 1, 2, 4, 7, 33])
def test_the_shortest_streams(snapshots, method):
    y, _ = run(X[:snapshots], ARRAY, method=method)
    assert y.shape == (snapshots,) and y.dtype == X.dtype and np.isfinite(y).all()


def test_zeros_give_zeros_and_the_source_survives_a_dropout():
    x = X.copy()
    x[:2000] = x[6000:8000] = 0
    y, _ = run(x, ARRAY, block=1024)
    assert not y[:2000].any() and not y[6000:8000].any()
    assert (
        min(sinr_db(y[part], AIR.signals[0][part]) for part in (slice(2000, 3000), slice(10000, 11000))) > 14
    )
    with pytest.warns(UserWarning, match="not detected"):
        assert not run(0 * X, ARRAY)[0].any()


def test_data_without_noise():
    air = Air([Source(20, on=np.arange(N) > 5000), Source(-35, 20, "fm")], N, snr_db=300)
    assert sinr_db(run(air.x, air.array)[0], air.signals[0]) > 25


def test_a_channel_that_dies_is_left_out():
    x, reports = X.copy(), []
    x[4000:, 2] = 0
    with pytest.warns(UserWarning, match="channel is dead"):
        y, _ = run(x, ARRAY, block=1024, on_block=reports.append)
    assert reports[-1].weights[2] == 0 and sinr_db(y[10000:11000], AIR.signals[0][10000:11000]) > 13


def test_channels_that_are_not_used_may_hold_anything():
    x, kept = X.copy(), [0, 1, 3, 4]
    x[:, 2] = np.nan
    np.testing.assert_allclose(run(x, ARRAY, channels=kept)[0], run(X[:, kept], tb.Array(line(5)[kept]))[0])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"azimuth": None}, "azimuth is needed"),
        ({"azimuth": float("nan")}, "azimuth"),
        ({"elevation": 100}, "elevation"),
        ({"array": 5}, "array must be"),
        ({"array": np.zeros(5, complex)}, "zero"),
        ({"block": 8}, "block"),
        ({"method": "smii"}, "smi"),
        ({"method": np.mean}, "method must be"),
        ({"channels": [1, 1]}, "different"),
        ({"channels": [0, 5]}, "below 5"),
    ],
)
def test_bad_arguments_are_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        tb.Extractor(**{"array": ARRAY, "azimuth": 20} | options)


class Wrong(torch.nn.Module):
    def __init__(self, spoil):
        super().__init__()
        self.spoil = spoil

    def forward(self, x, a):
        return self.spoil(a)


@pytest.mark.parametrize(("spoil", "cause"), [(lambda a: a * torch.nan, "NaN"), (lambda a: a[0], "shape")])
def test_a_models_bad_weights_are_refused(spoil, cause):
    with pytest.raises(ValueError, match=cause):
        run(X, ARRAY, method=Wrong(spoil))
