"""Handing the neural layers to their fused kernel."""

import torch
from torch import Tensor, nn

from ...kernels import dispatch
from ...readback import differentiated
from .eigenbasis import Eigenbasis
from .features import sizes
from .network import Iterate


def fused_layers(layers: nn.ModuleList, basis: Eigenbasis, start: Iterate) -> list[Iterate]:
    """``start`` and what each layer makes of it, or nothing if this call should stay in torch."""
    x, whitener = basis._x, basis._whitener
    if not dispatch.wanted_for_network(x, start.v, start.overall):
        return []
    parameters = _parameters(layers)
    if differentiated(*parameters):
        return []
    with torch.no_grad():
        flat = torch.cat([parameter.flatten() for parameter in parameters]).to(x.real)
    # The last layer has no summary, and zeros stand in for it.
    width = start.overall.shape[-1]
    rows = nn.functional.pad(flat, (0, width * (width + 1))).view(len(layers), -1)
    spectrum = torch.stack([basis.powers, basis.log_powers, basis.uniform], -2)
    vs, local, overall = dispatch.run_neural(
        x, whitener, spectrum, basis.capon, rows, sizes(basis)[1], start.v, start.local.mT, start.overall
    )
    later = zip(
        vs.unbind(-2)[1:],
        vs.diff(dim=-2).unbind(-2),
        local.mT.unbind(-3)[1:],
        overall.unbind(-2)[1:],
        strict=True,
    )
    return [start, *(Iterate(*fields) for fields in later)]


def _parameters(module: nn.Module) -> list[Tensor]:
    """``module.parameters()`` without the names and the search for repeats, which outlast the kernel."""
    found: list[Tensor] = [each for each in module._parameters.values() if each is not None]
    for child in module._modules.values():
        found += [] if child is None else _parameters(child)
    return found
