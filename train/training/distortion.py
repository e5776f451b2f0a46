"""Flaws of real channels and receivers that scenes do not model, for training."""

from dataclasses import replace

import torch
from torch.nn.functional import pad

import torchbeam as tb
from torchbeam.core.linalg import abs2, inner, normalise
from torchbeam.simulation.streams import Streams, turn


def distort(trials: tb.Trials, seed: int, split: str) -> tb.Trials:
    """Add what unequal receivers make of the wanted signal: echoes, an I/Q image and compression.

    It counts as one more interferer. Not being independent of the signal, it can flatten the output's modulus
    while lowering its SINR, and a model that has never met it takes the bait on real recordings.
    """
    s, count = trials.signal, len(trials)
    streams = Streams(f"distortion {seed}", split, range(count), count, s.real.dtype, s.device)
    kinds = torch.stack([s.roll(1, -1), s.roll(-1, -1), s.conj(), s * abs2(s)], 1)
    waveform = (streams.circular(4, 1) * streams.uniform(4, 1).square() * kinds).sum(1)
    unit = normalise(s)[0]
    waveform = normalise(waveform - inner(unit, waveform) * unit)[0] * s.shape[-1] ** 0.5
    # An echo off the ground comes from the look direction; the rest differs from receiver to receiver.
    response = streams.circular(trials.a.shape[-1])
    response = response + 1.5 * streams.uniform(1) * streams.circular(1) * trials.a
    response = normalise(response)[0] * normalise(trials.responses[:, 0])[1]
    response = response * 10 ** (streams.uniform(1, bounds=(-35, -15)) / 20)
    return _interfered(
        replace(trials, x=trials.x + waveform[..., None] * response[:, None]), response[:, None]
    )


def reverberate(trials: tb.Trials, seed: int, split: str, harmful: bool = True) -> tb.Trials:
    """Add three echoes of the wanted signal, within four snapshots of it and at least 5 dB weaker.

    Each brings a strong eigenvector. ``harmful`` echoes count as interference. Within an OFDM prefix they are
    harmless, and nulling them only costs gain against the noise.
    """
    s, count = trials.signal, len(trials)
    streams = Streams(f"echoes {seed}", split, range(count), count, s.real.dtype, s.device)
    delays = streams.uniform(3, 1, bounds=(-1, 4)) * streams.uniform(1, 1, bounds=(0.2, 1))
    echoes = torch.fft.ifft(torch.fft.fft(s)[:, None] * turn(-delays * _frequencies(s)))
    unit = normalise(s)[0][:, None]
    echoes = echoes - inner(unit, echoes) * unit  # What arrives with the signal is part of its response.
    responses = streams.circular(3, trials.a.shape[-1]) + streams.circular(3, 1) * trials.a[:, None]
    decibels = streams.uniform(1, 1, bounds=(-30 if harmful else -20, -5)) + streams.uniform(
        3, 1, bounds=(-10, 0)
    )
    responses = normalise(responses)[0] * normalise(trials.responses[:, :1])[1] * 10 ** (decibels / 20)
    trials = replace(trials, x=trials.x + echoes.mT @ responses)
    if not harmful:
        return trials
    powers, mixtures = torch.linalg.eigh(echoes @ echoes.mH / s.shape[-1])  # As uncorrelated sources.
    return _interfered(trials, (mixtures * powers.clamp(min=0).sqrt()[:, None]).mT @ responses)


def jitter(trials: tb.Trials, seed: int, split: str) -> tb.Trials:
    """Let each receiver's gain and phase wander slowly, 25 to 50 dB below the wanted signal.

    It counts as noise. Being slow, it gives far fewer independent snapshots than it seems to.
    """
    s, count, sensors = trials.signal, len(trials), trials.a.shape[-1]
    streams = Streams(f"jitter {seed}", split, range(count), count, s.real.dtype, s.device)
    density = 1 / (1 + (_frequencies(s) / 10 ** streams.uniform(1, 1, bounds=(-3, -1))).square())
    spectrum = streams.circular(sensors, s.shape[-1]) * (density / density.sum(-1, keepdim=True)).sqrt()
    wander = torch.fft.ifft(spectrum, norm="forward")
    decibels = streams.uniform(1, bounds=(-48, -27)) + streams.uniform(sensors, bounds=(-2, 2))
    deviations = 10 ** (decibels / 20) * trials.responses[:, 0].abs()
    return replace(
        trials,
        x=trials.x + (deviations[..., None] * wander * s[:, None]).mT,
        noise_power=trials.noise_power + deviations.square(),
    )


def _interfered(trials: tb.Trials, responses: torch.Tensor) -> tb.Trials:
    """``trials`` with more interferers in its truth."""
    added = (0, responses.shape[1])
    return replace(
        trials,
        responses=torch.cat([trials.responses, responses], 1),
        azimuths=pad(trials.azimuths, added),
        onsets=pad(trials.onsets, added),
    )


def _frequencies(signal: torch.Tensor) -> torch.Tensor:
    return torch.fft.fftfreq(signal.shape[-1], dtype=signal.real.dtype, device=signal.device)
