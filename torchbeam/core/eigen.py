"""The Hermitian eigendecomposition, with derivatives that stay finite and a result that is checked."""

import warnings
from typing import Any

import torch
from torch import Tensor

from .readback import Retry, differentiated, expect, on_host, one_read, readable, transformed, widened

# cuSOLVER refuses batches of over about 32,000 matrices: mujocolab/mjlab#732.
_BATCH = 16_384
# Whether each device's eigensolver has been right so far. Those that are not listed have not been used.
_sound: dict[torch.device, bool] = {}


@one_read
def eigh(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """Ascending eigenvalues (..., sensors) and eigenvectors, as columns, of a Hermitian matrix.

    Unlike torch's, its derivative stays finite where eigenvalues coincide: it leaves out rotations within
    such a cluster. That is exact for results that depend neither on those rotations nor on the vectors'
    phases. A matrix that is not finite gives NaN, and does not stop the rest of its batch.
    """
    broken = ~matrix.detach().sum((-2, -1)).isfinite()[..., None]
    if on_host(matrix) and not broken.any():
        return _decompose(matrix)
    values, vectors = _decompose(matrix.masked_fill(broken[..., None], 0))
    return values.masked_fill(broken, torch.nan), vectors.masked_fill(broken[..., None], torch.nan)


def _decompose(matrix: Tensor) -> tuple[Tensor, Tensor]:
    given, function = matrix, _Eigh if torch.compiler.is_compiling() else _EighWithTangents
    trusted = _sound.get(matrix.device, True)
    # Derivatives divide by the gaps between eigenvalues, which single precision blurs beside a jammer.
    matrix, eps = widened(matrix)[0] if trusted else _on_cpu(matrix), torch.finfo(given.dtype).eps
    solve = function.apply if differentiated(matrix) else function.forward
    try:
        values, vectors = solve(matrix, eps)
    except RuntimeError as error:
        if on_host(matrix) or not readable(matrix) or isinstance(error, torch.OutOfMemoryError):
            raise
        warnings.warn(
            f"torch.linalg.eigh failed on {given.device}, so the slower CPU takes this call: {error}",
            RuntimeWarning,
            stacklevel=2,
        )
        values, vectors = solve(_on_cpu(matrix), eps)
    values, vectors = values.to(given.real), vectors.to(given)
    # pytorch/pytorch#192483 reports wrong vectors on CUDA that depend on the batch and on earlier calls.
    if trusted and readable(given) and not (on_host(given) and given.device in _sound):
        _sound[given.device] = True
        expect(_is_right(given.detach(), values.detach(), vectors.detach()), lambda: _distrust(given.device))
    return values, vectors


def _on_cpu(matrix: Tensor) -> Tensor:
    return matrix.cpu().to(torch.promote_types(matrix.dtype, torch.float64))


def _is_right(matrix: Tensor, values: Tensor, vectors: Tensor) -> Tensor:
    """Whether VᴴV = I and AV = VΛ, to far more than rounding. Both are tried on one vector."""
    probe = torch.linspace(1, 2, matrix.shape[-1], dtype=values.dtype, device=values.device).to(vectors)[
        :, None
    ]
    image, scale = vectors @ probe, values.abs().amax(-1)[..., None, None]
    tolerance = 0.01 * matrix.shape[-1] ** 0.5
    orthonormal = (vectors.mH @ image - probe).abs() <= tolerance
    return orthonormal & ((matrix @ image - vectors @ (values[..., None] * probe)).abs() <= tolerance * scale)


def _distrust(device: torch.device) -> None:
    if _sound[device]:
        _sound[device] = False
        warnings.warn(
            f"torch.linalg.eigh returned wrong eigenvectors on {device}; using the CPU's in double precision "
            "from now on, which is slower. Another build of torch may mend it",
            RuntimeWarning,
            stacklevel=2,
        )
    raise Retry


class _Eigh(torch.autograd.Function):
    """``eps`` is the relative rounding of the matrix, below which two eigenvalues count as one."""

    generate_vmap_rule = True

    @staticmethod
    def forward(matrix: Tensor, eps: float) -> tuple[Tensor, Tensor]:
        if transformed() or matrix.shape[:-2].numel() <= _BATCH:
            values, vectors = torch.linalg.eigh(matrix)
            return values, vectors
        values, vectors = zip(*map(torch.linalg.eigh, matrix.flatten(0, -3).split(_BATCH)), strict=True)
        return torch.cat(values).reshape(matrix.shape[:-1]), torch.cat(vectors).reshape(matrix.shape)

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, float], output: tuple[Tensor, Tensor]) -> None:
        ctx.eps = inputs[1]
        ctx.save_for_backward(*output)

    @staticmethod
    def backward(ctx: Any, values_grad: Tensor, vectors_grad: Tensor) -> tuple[Tensor, None]:
        values, vectors = ctx.saved_tensors
        rotations = vectors.mH @ vectors_grad * _inverse_gaps(values, ctx.eps)
        return vectors @ ((rotations + rotations.mH) / 2 + torch.diag_embed(values_grad)) @ vectors.mH, None


class _EighWithTangents(_Eigh):
    """The same with a forward derivative, which ``torch.compile`` refuses to trace."""

    @staticmethod
    def setup_context(ctx: Any, inputs: tuple[Tensor, float], output: tuple[Tensor, Tensor]) -> None:
        _Eigh.setup_context(ctx, inputs, output)
        ctx.save_for_forward(*output)

    @staticmethod
    def jvp(ctx: Any, tangent: Tensor, _: None) -> tuple[Tensor, Tensor]:
        values, vectors = ctx.saved_tensors
        turned = vectors.mH @ ((tangent + tangent.mH) / 2) @ vectors
        return turned.diagonal(dim1=-2, dim2=-1).real.clone(), vectors @ (
            turned * _inverse_gaps(values, ctx.eps)
        )


def _inverse_gaps(values: Tensor, eps: float) -> Tensor:
    """1 / (λⱼ − λᵢ), and 0 within a cluster."""
    gaps = values[..., None, :] - values[..., :, None]
    rounding = (
        max(eps, values.shape[-1] * torch.finfo(values.dtype).eps) * values.abs().amax(-1)[..., None, None]
    )
    return gaps.masked_fill(gaps.abs() <= rounding, torch.inf).reciprocal()
