"""The hybrid model's analytic parts: each expert finds the signal that it assumes."""

import math

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, noise
from torchbeam.beamformers.hybrid.carrier import find_carriers, phasor, times
from torchbeam.beamformers.hybrid.evidence import CANDIDATES, Spectrum, gather
from torchbeam.beamformers.hybrid.experts import Expert, Kind, follow, moments
from torchbeam.beamformers.neural.eigenbasis import Eigenbasis, unit


def drawn(modulation, snapshots, **changes):
    fields = {"modulation": modulation, "snr_db": 25.0, "interferer_modulation": "gaussian"} | changes
    return tb.Scene.named("qam", **fields).draw(8, snapshots)


def evidence_of(trials, x=None, a=None):
    basis = Eigenbasis(trials.x if x is None else x, trials.a if a is None else a)
    with torch.no_grad():
        start, *_, last = tb.pretrained("neural-ccm-avf")._unfold(basis)
    return gather(basis, Spectrum.of(basis), start.v, last)


@pytest.mark.parametrize(("modulation", "qam"), [("qpsk", False), ("16qam", True), ("64qam", True)])
def test_the_carrier_of_a_turned_constellation(modulation, qam):
    symbols = drawn(modulation, 400).signal
    symbols = symbols * phasor(-(-symbols.pow(4).mean(-1, keepdim=True)).angle() / 4)
    frequency, time = torch.linspace(-0.3, 0.3, 8)[:, None], times(400, symbols.real)
    phase, found = find_carriers((symbols * phasor(0.3 + frequency * time))[None])[qam]
    assert (found - frequency).abs().max() < 0.3 / 400
    assert (phase - 0.3).abs().max() < 0.08


@pytest.mark.parametrize(("modulation", "levels"), [("qpsk", 2), ("16qam", 4), ("64qam", 8)])
def test_decisions_end_at_least_squares_on_the_true_symbols(modulation, levels):
    trials = drawn(modulation, 300, carrier_offset=(-0.02, 0.02))
    basis = Eigenbasis(trials.x, trials.a)
    w = torch.linalg.lstsq(trials.x, trials.signal[..., None]).solution[..., 0].conj()
    best = unit(basis.correlate(tb.apply_weights(w, trials.x).conj()))
    start = unit(best + 0.1 * unit(noise(8, 9, dtype=best.dtype) * basis.occupied))[None]
    carrier = find_carriers(basis.output(start))[levels > 2]
    end = follow(basis, [Expert(Kind.SYMBOLS, start, basis.occupied, 8, levels, carrier)]).v[0]
    assert (1 - (end.conj() * best).sum(-1).abs().square()).max() < 2e-5  # From 1e-2.


def test_the_likeliest_of_several_starts_is_kept():
    trials = drawn("16qam", 200)
    basis = Eigenbasis(trials.x, trials.a)
    best = unit(basis.correlate(trials.signal.conj()))
    starts = unit(noise(3, 8, 9, dtype=best.dtype) * basis.occupied)
    starts[torch.arange(8) % 3, torch.arange(8)] = best
    expert = Expert(Kind.SYMBOLS, starts, basis.occupied, 2, 4, find_carriers(basis.output(starts))[1])
    assert (follow(basis, [expert]).v[0].conj() * best).sum(-1).abs().min() > 0.999


@pytest.mark.parametrize(
    ("candidate", "modulation", "changes"),
    [
        ("rings", "16qam", {}),
        ("envelope", "gaussian", {"duty": 0.2}),
        ("envelope", "gaussian", {"duty": 0.3, "interferer_duty": 0.5, "interferers": 2}),
    ],
)
def test_a_track_gains_on_the_neural_layers(candidate, modulation, changes):
    trials = drawn(modulation, 600, **changes)
    evidence = evidence_of(trials)
    loss = tb.optimal_sinr(trials)[:, None] - tb.output_sinr(evidence.v @ evidence.frame, trials)
    typical = loss.median(0).values
    assert typical[CANDIDATES.index(candidate)] < 0.5 and typical[CANDIDATES.index("neural")] > 2


def test_moments_are_those_of_the_output(path):
    basis = Eigenbasis(noise(2, 37, 3, dtype=torch.complex64), noise(2, 3, dtype=torch.complex64))
    v = unit(noise(5, 2, 4, seed=1, dtype=torch.complex64) * basis.occupied)
    modulus = basis.output(v).abs()
    assert_same(moments(basis, v), torch.stack([modulus.mean(-1), modulus.pow(4).mean(-1)], -1))


@pytest.mark.parametrize("snapshots", [3, 40, 131, 900])  # Each takes other starts or directions.
def test_the_kernel_follows_the_same_experts(snapshots):
    pytest.importorskip("numba")
    trials = drawn("16qam", snapshots, snr_db=10.0)
    x, a = trials.x[:, None], trials.a[:, None] * phasor(torch.linspace(0, 0.2, 16).view(2, 8))
    found = []
    for fused in (True, False):
        with tb.fast_path(fused):
            evidence = evidence_of(trials, x, a)
        found.append(torch.cat([evidence.v @ evidence.frame, evidence.g @ evidence.frame], -1))
    # Decisions on a signal of another kind are chaotic, so in a few trials rounding takes them apart.
    error = (found[0] - found[1]).norm(dim=-1) / found[1].norm(dim=-1).clamp(min=1e-9)
    assert error.flatten(0, 1).quantile(0.75, 0).max() < 2e-3


def test_a_source_at_the_level_of_rounding_is_still_counted():
    """Sixty decibels under the jammers, the noise looks like dead channels, and the source like the noise."""
    array = tb.ULA(8)
    scene = tb.Scene(array=array, snr_db=30, interferer_azimuths=(-60, -40, -25, 30, 50), interferer_db=25)
    trials = scene.draw(4, 500)
    assert Spectrum.of(Eigenbasis(trials.x, trials.a)).signal.sum(-1).tolist() == [6] * 4


def test_the_noise_is_estimated_without_bias():
    trials = tb.Scene.named("jammed").draw(16, 30)
    basis = Eigenbasis(trials.x, trials.a)
    estimate = Spectrum.of(basis).noise * basis.eigenpairs[0][..., -1:]
    assert abs(math.log(estimate.mean() / trials.noise_power.mean())) < 0.05
