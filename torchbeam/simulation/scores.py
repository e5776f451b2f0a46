"""The powers in a filter's output, and the best filter, from a wideband scene's truth."""

import torch
from torch import Tensor

from ..core.linalg import abs2, cholesky_solve, loaded_cholesky
from ..dsp.taps import at_frequencies, delayed, lags
from .dispersion import NODES, nodes
from .trials import WidebandTrials

MOST_TAPS = NODES // 2 + 1


def filter_powers(w: Tensor, trials: WidebandTrials) -> tuple[Tensor, Tensor]:
    """The power of each source, (trials, rows, sources), and the noise, for w (trials, rows, taps, sensors).

    Of the wanted source only the multiple of its waveform counts. Its colouring goes with the noise.
    """
    _check_taps(w.shape[-2])
    weights, shares = at_frequencies(w, nodes(w)), trials.spectra.double()[:, None]
    gains = torch.einsum("trfn,tsfn->trsf", weights.conj(), trials.transfer.to(w))
    wanted = (shares[:, :, 0] * gains[:, :, 0]).sum(-1, keepdim=True)
    colouring = (shares[:, :, 0] * abs2(gains[:, :, 0] - wanted)).sum(-1)
    others = (shares[:, :, 1:] * abs2(gains[:, :, 1:])).sum(-1)
    noise = (abs2(w).sum(-2) * trials.noise_power[:, None]).sum(-1)
    return torch.cat([abs2(wanted), others], -1), noise + colouring


def optimal_filter(trials: WidebandTrials, taps: int, heard: Tensor) -> Tensor:
    """Wiener's filter for the wanted waveform, (trials, rows, taps, sensors).

    Args:
        trials: A batch.
        taps: Its length.
        heard: Whether each source is on in each row, (trials, rows, sources).
    """
    _check_taps(taps)
    transfer, shares = trials.transfer.to(torch.complex128), trials.spectra.double()
    frequencies, sensors = nodes(transfer), transfer.shape[-1]
    cross = delayed(frequencies, lags(taps, transfer)).mT @ (shares[:, 0, :, None] * transfer[:, 0])
    turns = delayed(frequencies, lags(2 * taps - 1, transfer))
    index = torch.arange(taps, device=transfer.device)
    filters = []
    for row in heard.unbind(1):
        weighted = (row[..., None] * shares)[..., None] * transfer
        by_lag = torch.einsum(
            "fl,tfmn->tlmn", turns, torch.einsum("tsfm,tsfn->tfmn", weighted, transfer.conj())
        )
        matrix = (
            by_lag[:, index[:, None] - index + taps - 1].transpose(2, 3).reshape(len(row), taps * sensors, -1)
        )
        matrix = matrix + trials.noise_power.double().repeat(1, taps).diag_embed()
        filters.append(cholesky_solve(loaded_cholesky(matrix), cross.flatten(1)).view_as(cross))
    return torch.stack(filters, 1)


def _check_taps(taps: int) -> None:
    if taps > MOST_TAPS:
        raise ValueError(f"a scene scores filters of up to {MOST_TAPS} taps, found {taps}")
