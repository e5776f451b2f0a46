"""Blind separation finds each source once, keeps it on one output, and loses little against least squares."""

import gc
from itertools import islice

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import noise
from torchbeam.extraction.capture import prepare
from torchbeam.extraction.discovery import new_sources
from torchbeam.extraction.outputs import Outputs
from torchbeam.frontend.sources import ENDLESS


def qpsk(sources, snapshots, seed=0):
    return torch.complex(*torch.view_as_real(noise(sources, snapshots, seed=seed)).sign().unbind(-1)) / 2**0.5


def mixed(signals, decibels, responses=None, sensors=5):
    """Through random responses, which fit no geometry."""
    responses = noise(len(signals), sensors, seed=1) if responses is None else responses
    responses = responses / responses.abs().square().mean(-1, keepdim=True).sqrt()
    gains = 10 ** (torch.tensor(decibels) / 20)
    x = signals.T @ (gains[:, None] * responses) + noise(signals.shape[1], responses.shape[1], seed=2)
    return x.to(torch.complex64), responses


def loss(y, x, signal):
    """In dB, against least squares on the true signal, where that is on."""
    y, x, s = (np.asarray(each, complex)[signal.numpy() != 0] for each in (y, x, signal))
    errors = [
        1 - abs(np.vdot(s, v)) ** 2 / (np.vdot(s, s) * np.vdot(v, v)).real
        for v in (y, x @ np.linalg.lstsq(x, s)[0])
    ]
    return 10 * np.log10(errors[0] / (1 - errors[0]) * (1 - errors[1]) / errors[1])


@pytest.mark.parametrize(("sources", "level"), [(1, 1.0), (3, 1e-12), (5, 1e12)])
def test_every_source_comes_once_strongest_first_with_its_response(sources, level):
    signals = qpsk(sources, 3000)
    x, responses = mixed(signals, [30, 27, 24, 21, 18][:sources])
    found = tb.separate(x * level)
    assert len(found) == sources
    for signal, sent, response in zip(found, signals, responses, strict=True):
        assert loss(signal.y, x, sent) < 1
        assert abs(torch.vdot(signal.response, response)) / 5 > 0.99
        assert signal.azimuth is None


def test_a_response_steers_extract():
    signals = qpsk(2, 2000)
    x, _ = mixed(signals, [30, 15])
    assert loss(tb.extract(x, tb.separate(x)[1].response).y, x, signals[1]) < 1


def test_a_shared_preamble_does_not_bias_the_responses():
    signals = qpsk(2, 4000)
    signals[1, :200] = signals[0, :200]
    x, _ = mixed(signals, [30, 27])
    for source, sent in zip(new_sources(x, x[:, :0], thorough=True), signals, strict=True):
        capon = torch.linalg.solve((x.T @ x.conj()).to(source.response), source.response)
        assert loss(x.to(capon) @ capon.conj(), x, sent) < 1


def test_an_array_gives_the_directions():
    array, azimuths = tb.UCA(5, 0.4), torch.tensor([120.0, -35.0])
    x, _ = mixed(qpsk(2, 2000), [25, 15], array.steering(azimuths, dtype=torch.complex128))
    assert [signal.azimuth for signal in tb.separate(x, array)] == pytest.approx(azimuths.tolist(), abs=1)


def test_each_output_keeps_its_source_when_others_come_and_go():
    signals = qpsk(3, 16_000)
    signals[0, :7000] = signals[1, 4000:11_000] = 0
    x, _ = mixed(signals, [30, 25, 15])
    found = tb.separate(x, block=512)
    assert len(found) == 3
    for signal, sent in zip(found, signals, strict=True):
        assert len(signal.y) == signal.snapshots == signal.track.stop[-1] == 16_000
        assert loss(signal.y, x, sent) < 1.5
        assert signal.quality.presence == pytest.approx(float((sent != 0).float().mean()), abs=0.1)
    assert len(found[0].weights) == len(found[2].weights)
    assert not found[0].y[:6500].any()
    assert found[1].y[5500:9500].abs().square().mean() < 2  # The noise, and neither of the others.


def test_a_delayed_copy_is_no_source():
    signals = qpsk(2, 3000)
    x, _ = mixed(torch.cat([signals, signals[:1].roll(2, 1)]), [30, 25, 15])
    assert len(new_sources(x, x[:, :0], thorough=True)) == 2


@pytest.mark.parametrize("snapshots", [100, 3000])
def test_noise_holds_no_source(snapshots):
    blocks = noise(10, snapshots, 5, dtype=torch.complex64)
    assert not [source for x in blocks for source in new_sources(x, x[:, :0], thorough=True)]
    assert tb.separate(blocks[0]) == []


@pytest.mark.filterwarnings("ignore:the output's SINR")
def test_it_warns_that_gaussian_sources_may_stay_mixed():
    with pytest.warns(UserWarning, match="several sources are Gaussian"):
        tb.separate(mixed(noise(2, 2000, seed=5), [25, 25])[0])


def test_a_dead_channel_has_no_response():
    x, _ = mixed(qpsk(2, 2000), [25, 20])
    x[:, 3] = 0
    with pytest.warns(UserWarning, match="channel 3"):
        found = tb.separate(x)
    assert [(signal.response != 0).tolist() for signal in found] == [[True, True, True, False, True]] * 2


def test_bad_input_is_refused():
    x, _ = mixed(qpsk(1, 2000), [20])
    with pytest.raises(ValueError, match="transposed"):
        tb.separate(x.T)
    with pytest.raises(ValueError, match="array has 4 sensors"):
        tb.separate(x, tb.ULA(4))
    with pytest.raises(TypeError, match="real-valued"):
        tb.separate(x.real)


class Endless:
    snapshots, sensors, sample_rate, frequency = ENDLESS, 5, None, None

    def __init__(self, period):
        self.period = period

    def read(self, start=0, stop=None):
        return self.period[torch.arange(start, stop) % len(self.period)]


def held(root):
    """The bytes of all tensors and arrays that this package's objects keep, starting from ``root``."""
    seen, todo, total = set(), [root], 0
    while todo:
        if id(item := todo.pop()) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, torch.Tensor | np.ndarray):
            total += item.nbytes
        elif isinstance(item, list | tuple | dict) or type(item).__module__.startswith("torchbeam"):
            todo += gc.get_referents(item)
    return total


@pytest.mark.parametrize("blind", [True, False])
def test_an_endless_stream_is_answered_in_bounded_memory(blind):
    x, responses = mixed(qpsk(2, 4096), [25, 20])
    looks = None if blind else list(responses)
    outputs = Outputs(prepare(Endless(x), None), looks, block=512, keep_weights=False)
    pieces, sizes = iter(outputs), []
    for _ in range(2):
        assert {index for index, _ in islice(pieces, 6 if blind else 24)} == {0, 1}
        sizes.append(held(outputs))
    assert 0 < sizes[1] < sizes[0] + 512 * 8 * 5
