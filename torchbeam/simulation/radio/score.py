"""An output's SINR on the true waveform, beside that of least squares."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...core.checks import TensorLike, as_complex, check_finite
from ...core.linalg import abs2


class RadioScore(NamedTuple):
    """What :meth:`Radio.score` returns: decibels, one value for each trial.

    Attributes:
        sinr: Of the output.
        least_squares: Of the best fixed weights for these snapshots, which are fitted to the true waveform.
        loss: ``least_squares - sinr``. Weights that change in time can make it negative.
    """

    sinr: Tensor
    least_squares: Tensor
    loss: Tensor


def score(y: TensorLike, x: TensorLike, signal: TensorLike, on: TensorLike | None = None) -> RadioScore:
    """RadioScore ``y`` (..., snapshots) where ``on``, or else ``signal``, is not zero."""
    x = as_complex("x", x, "snapshots", "sensors").to(torch.complex128)
    y, signal = as_complex("y", y, "snapshots").to(x), as_complex("signal", signal, "snapshots").to(x)
    if not y.shape == signal.shape == x.shape[:-1]:
        raise ValueError(
            f"y and signal must have shape {tuple(x.shape[:-1])}, one sample for each snapshot, "
            f"found {tuple(y.shape)} and {tuple(signal.shape)}"
        )
    for name, value in (("y", y), ("x", x), ("signal", signal)):
        check_finite(name, value)
    on = (signal if on is None else torch.as_tensor(on, device=x.device)) != 0
    if on.shape != signal.shape:
        raise ValueError(f"on must have the shape of signal, {tuple(signal.shape)}, found {tuple(on.shape)}")
    signal = signal * on
    if not (signal != 0).any(-1).all():
        raise ValueError("the wanted signal is off throughout a trial, so there is nothing to score")
    x = x * on[..., None]
    fitted = x @ (torch.linalg.pinv(x.mH @ x, hermitian=True) @ (x.mH @ signal[..., None]))
    sinr, best = _sinr(y * on, signal), _sinr(fitted[..., 0], signal)
    return RadioScore(sinr, best, best - sinr)


def _sinr(y: Tensor, signal: Tensor) -> Tensor:
    """From the squared correlation ρ of the two: ρ / (1 − ρ), within ±150 dB. Silence scores −150 dB."""
    energies = (abs2(y).sum(-1) * abs2(signal).sum(-1)).clamp(min=torch.finfo(torch.float64).tiny)
    share = (abs2(torch.linalg.vecdot(signal, y)) / energies).clamp(1e-15, 1 - 1e-15)
    return 10 * (share / (1 - share)).log10()
