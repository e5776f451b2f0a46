"""Handing a recursion's tensors to its Triton kernel, which is one operation of torch's."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ...core.linalg import Look


def options(name: str, sensors: int, ccm: bool, auto: bool, fading: bool) -> dict[str, Any]:
    """What a kernel is compiled for. A matrix is spread over warps, 16 of its numbers to a thread."""
    width = max(2, 1 << (sensors - 1).bit_length())
    warps = 1 if name == "sg" else max(1, width**2 // 512)
    return {"WIDTH": width, "CCM": ccm, "AUTO": auto, "FADING": fading, "num_warps": warps}


def run(
    name: str,
    settings: tuple[Any, ...],
    x: Tensor,
    a: Tensor,
    counts: list[int],
    memory: Sequence[Tensor],
    seen: int,
    forgetting: float,
) -> tuple[Tensor, list[Tensor]]:
    """``dispatch.run_online`` on a device. The host's tables are sent without waiting for it."""
    batch, (snapshots, sensors) = memory[0].shape[:-1], x.shape[-2:]
    if name == "recursive":
        ccm, (auto, mu0, layers) = True, settings
        constants = [mu0, *layers.flat]
    else:
        ccm, auto, value = settings
        fading = [forgetting, forgetting**-0.5, sensors * (1 - forgetting) * value]
        constants = fading if name == "rls" else [value]
    number = np.arange(seen + 1, seen + snapshots + 1)
    shares = 1 / number if forgetting == 1 else (1 - forgetting) / (1 - forgetting**number)
    slots = np.full(snapshots, -1, np.int64)
    slots[np.array(counts) - 1] = range(len(counts))
    tables = shares.astype(np.float32), slots, np.array(constants, np.float32)

    recordings = x.shape[:-2]
    rows = torch.arange(math.prod(recordings), device=x.device).view(recordings).expand(batch)
    inputs = [
        *(each.detach().resolve_conj().contiguous() for each in (x, rows, a.expand(*batch, sensors))),
        *(torch.from_numpy(table).to(x.device, non_blocking=True) for table in tables),
    ]
    out = x.new_empty(*batch, len(counts), sensors)
    fields = [field.detach().clone(memory_format=torch.contiguous_format) for field in memory]
    if out.numel():
        flags = ccm, ccm and auto, name == "rls" and forgetting < 1
        recursion(name, inputs, [out, *fields], seen % sensors, *flags)
    look = Look.of(a[..., None, :])  # Rounding may have moved the weights off the constraint.
    return look.project(out) + look.w0, fields


@torch.library.custom_op("torchbeam::recursion", mutates_args=["outputs"])
def recursion(
    name: str, inputs: list[Tensor], outputs: list[Tensor], seen: int, ccm: bool, auto: bool, fading: bool
) -> None:
    """One launch. The tensors are contiguous, and in the order of the kernel's arguments."""
    from . import recursions

    (snapshots, sensors), trials = inputs[0].shape[-2:], inputs[1].numel()
    sizes = snapshots, sensors, outputs[0].shape[-2], (len(inputs[-1]) - 1) // 5, seen
    pointers = (torch.view_as_real(each) if each.is_complex() else each for each in (*inputs, *outputs))
    with torch.cuda.device_of(inputs[0]):
        getattr(recursions, name)[(trials,)](*pointers, *sizes, **options(name, sensors, ccm, auto, fading))
