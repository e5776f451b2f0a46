"""Checks before the first step, so that no run ends on something that could be known at its start."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.plan.points import taps_of
from torchbeam.comparison.run.memory import is_exhaustion
from torchbeam.core.linalg import abs2, normalise

from .comparison import HeldOut, ReportSets
from .data import Batches
from .losses import Loss
from .running import adapted, is_tapped
from .sources import Batch, OwnTrials, as_trials

_LOOKED_AT, _TRIED = 200, 16  # Training batches whose sizes are checked, and distinct kinds that are run.
_COPIES = 6  # Of a batch's snapshots, at the least, while they are drawn and differentiated.
SMALLER = "lower source.trials (batch_size in fit) or the snapshots"


def check_model(model: object) -> None:
    """Refuse what has no real parameter to learn."""
    if not isinstance(model, nn.Module):
        raise TypeError(f"model must be an instance of torch.nn.Module, found {model!r}")
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise ValueError(f"{type(model).__name__} has nothing to learn; a library model needs learnable=True")


def check_memory(data: Batches, device: torch.device) -> None:
    """Refuse batches that cannot fit ``device``, before the system would kill the process for them."""
    picks = [data.pick("train", number) for number in range(_LOOKED_AT)]
    scene, snapshots, trials, _ = max(picks, key=lambda pick: pick[1] * pick[2])
    if isinstance(scene, tb.Scene):
        sensors = scene.array.sensors
    else:
        trials = min(trials, len(scene.parts["train"])) if isinstance(scene, OwnTrials) else trials
        sensors = scene.draw(1, snapshots, seed=0, split="train", device=torch.device("cpu")).x.shape[-1]
    needed, capacity = 8 * _COPIES * trials * (snapshots + data.held_out) * sensors, _capacity(device)
    if needed > capacity:
        raise MemoryError(
            f"a batch of {trials:,} trials and {snapshots:,} snapshots needs about {needed / 1e9:,.0f} GB, "
            f"but {device} has {capacity / 1e9:.0f} GB; {SMALLER}"
        )


@torch.no_grad()
def try_batches(model: nn.Module, loss: Loss, data: Batches, steps: int, device: torch.device) -> None:
    """Run the model and the loss on two trials of each split, and of each scene and count that comes up."""
    numbers = range(min(steps, _LOOKED_AT))
    picks = {number: data.pick("train", number) for number in reversed(numbers)}
    kinds = {(id(scene), snapshots): number for number, (scene, snapshots, *_) in picks.items()}
    tried = [("validation", 0), ("test", 0), *(("train", n) for n in sorted(kinds.values())[:_TRIED])]
    for split, number in tried:
        batch = data.draw(split, number, device, most=2)
        with _blaming(f"{type(model).__name__} or the loss fails on x of shape {tuple(batch.x.shape)}"):
            _check_weights(model, adapted(model, batch, data.held_out), batch)
            value = loss(model, batch)
        if not isinstance(value, Tensor) or value.numel() != 1 or value.is_complex():
            raise ValueError(f"the loss must return one real number as a tensor, found {_kind(value)}")
    with torch.enable_grad():  # On a copy, since a loss may remember the batches that it learns from.
        learns = deepcopy(loss)(model, batch).requires_grad
    if not learns:
        raise ValueError(
            f"no gradient leads from the loss to a parameter of {type(model).__name__}; look for detach(), "
            "item() or no_grad(), or a parameter that forward does not use"
        )


def try_report(methods: dict[str, nn.Module], sets: ReportSets, device: torch.device) -> None:
    """Score two trials of everything that the report is on."""
    for name, (scene, snapshots) in sets.items():
        what = f"the report on {name} fails (see report.scenes and report.snapshots)"
        with _blaming(what, (RuntimeError, ValueError)):
            HeldOut(methods, scene, snapshots, 2, "validation", device).by_layer()


def data_warnings(model: nn.Module, batch: Batch) -> Iterator[str]:
    """What ``model`` assumes of a user's data, and ``batch`` does not bear out."""
    if isinstance(modulus := getattr(model, "modulus", None), int | float):
        power = _wanted_power(as_trials(batch))
        if power is None or not 0.5 < power / modulus < 2:
            found = "" if power is None else f", which is {power:.3g}"
            yield f"modulus ({modulus:g}) must be the wanted signal's power{found}; 'estimate' suits any."
    if is_tapped(model) and getattr(batch, "delays", None) is None:
        yield (
            "the wave is taken to reach every sensor at once, which holds only in a narrow band; "
            "for a recording, set +source.bandwidth to the sample rate over the carrier."
        )


@contextmanager
def _blaming(what: str, errors: tuple[type[Exception], ...] = (RuntimeError,)) -> Iterator[None]:
    """Turn ``errors`` into one that says what was tried."""
    try:
        yield
    except errors as error:
        if is_exhaustion(error):
            raise
        raise ValueError(f"{what}: {error}") from error


def _wanted_power(trials: tb.Trials) -> float | None:
    """At one sensor, if the truth gives it."""
    if trials.responses is not None:
        return float(abs2(trials.responses[:, 0]).mean())
    if trials.signal is None:
        return None
    return float(abs2(normalise(trials.signal)[0].conj()[:, None] @ trials.x).mean()) / trials.x.shape[1]


def _check_weights(model: nn.Module, w: object, batch: Batch) -> None:
    shape = (len(batch.x), *[taps_of(model)] * is_tapped(model), batch.x.shape[-1])
    if not isinstance(w, Tensor) or w.shape != shape or not w.is_complex():
        raise ValueError(
            f"{type(model).__name__}.forward(x, a) must return complex weights of shape {shape}, "
            f"found {_kind(w)}"
        )


def _kind(value: object) -> str:
    return (
        f"{value.dtype} of shape {tuple(value.shape)}" if isinstance(value, Tensor) else type(value).__name__
    )


def _capacity(device: torch.device) -> float:
    if device.type == "cuda":
        return torch.cuda.get_device_properties(device).total_memory
    return (
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else float("inf")
    )
