"""Training losses, in dB. Each is called as ``loss(model, batch)`` and returns a scalar to minimise.

``batch`` is on the model's device, and the source decides its kind:

- A simulated scene gives :class:`torchbeam.Trials`. The model may see ``batch.x`` and ``batch.a``; the other
  fields are the truth, for scoring. A wideband scene gives :class:`torchbeam.WidebandTrials`, whose
  ``delays`` a wideband model takes as its third argument.
- Your own trials give :class:`torchbeam.Trials` too, with None for the truth that they lack.
- A recording gives :class:`torchbeam.train.training.sources.Windows`, whose only truth is its pilot.

A loss with a ``held_out`` attribute gets that many more snapshots in ``batch.x`` than the source asks for.
Any class will do as a loss; name it in ``loss._target_``.

Example:
    >>> class WorstTrial:
    ...     def __call__(self, model, batch):
    ...         return -tb.output_sinr(model(batch.x, batch.a), batch).min()
"""

from collections.abc import Callable

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.core.checks import check_integer, check_number
from torchbeam.core.linalg import energy, inner, normalise

from .running import adapted, has_layers, held_out_output, is_tapped, sinr_by_layer
from .sources import Batch, as_trials, truth_of

Loss = Callable[[nn.Module, Batch], Tensor]
"""Takes the model and a batch, and returns a scalar."""

_FLOOR = 1e-10  # Keeps the logarithm of a relative error finite on perfect data.


class NegativeSINR:
    """Minus the mean output SINR.

    Args:
        every_layer: The share of the loss, from 0 to 1, that is spread evenly over all layers; the rest
            is on the last. Above 0, the model needs ``iterates(x, a)`` -> (trials, layers, sensors).
    """

    def __init__(self, every_layer: float = 0.0) -> None:
        share = float(every_layer) if isinstance(every_layer, bool) else every_layer
        self.every_layer = check_number("every_layer", share, minimum=0, maximum=1)

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        trials = labelled(batch, "the SINR loss")
        if not self.every_layer:
            return -tb.output_sinr(adapted(model, trials), trials, tapped=is_tapped(model)).mean()
        if not has_layers(model):
            raise TypeError(
                f"loss.every_layer needs a method iterates(x, a) in {type(model).__name__}, defined with or "
                "after the forward or solve that gives its weights"
            )
        by_layer = sinr_by_layer(model, trials).mean(0)
        return -by_layer[-1].lerp(by_layer.mean(), self.every_layer)


class PilotError:
    """The relative squared error against known symbols, after the best complex gain: 1 − |ρ|².

    Args:
        held_out: How many pilots follow the snapshots that the model adapts on.
    """

    def __init__(self, held_out: int = 100) -> None:
        self.held_out = check_integer("held_out", held_out, minimum=2)

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        if (signal := getattr(batch, "signal", None)) is None:
            raise ValueError(f"the pilot loss needs the sent waveform, batch.signal; {_instead(batch)}")
        y = normalise(held_out_output(model, batch, self.held_out))[0]
        pilots = normalise(signal[:, -self.held_out :].to(y))[0]
        return _mean_decibels(energy(pilots - inner(y, pilots) * y))


class ConstantModulus:
    """The output's modulus dispersion, equation (3) at unit power. It needs no labels.

    Args:
        held_out: How many snapshots follow those that the model adapts on. Only these are scored, since a
            model can flatten the modulus of its own snapshots by fitting their noise.
    """

    def __init__(self, held_out: int = 100) -> None:
        self.held_out = check_integer("held_out", held_out, minimum=2)

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        y = held_out_output(model, batch, self.held_out)
        return _mean_decibels(tb.constant_modulus_cost(y, "auto"))


def _mean_decibels(error: Tensor) -> Tensor:
    return 10 * torch.log10(error + _FLOOR).mean()


def labelled(batch: Batch, loss: str) -> tb.Trials:
    """``batch``, if it has the true responses that the named loss needs."""
    if "responses" not in truth_of(batch):
        raise ValueError(f"{loss} needs the true responses and noise power; {_instead(batch)}")
    return as_trials(batch)


def supported_loss(batch: Batch) -> str:
    """The name of the loss that makes the most of a batch's truth."""
    truth = truth_of(batch)
    return "sinr" if "responses" in truth else "pilot" if truth else "constant-modulus"


def _instead(batch: Batch) -> str:
    return f"{'with this truth' if truth_of(batch) else 'on a recording'} use loss={supported_loss(batch)}"
