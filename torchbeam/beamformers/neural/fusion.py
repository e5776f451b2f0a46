"""Handing the neural layers to their fused kernel."""

import torch
from torch import Tensor, nn

from ...core.readback import differentiated
from ...core.torch_private import flatten_tensors
from ...kernels import dispatch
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
    width = start.overall.shape[-1]
    summary = parameters[0].new_zeros(width * (width + 1))  # It stands in for what the last layer lacks.
    with torch.no_grad():
        rows = flatten_tensors([*parameters, summary]).to(x.real).view(len(layers), -1)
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
