"""Choosing between torch and a fused kernel, and handing it the tensors. Their compilers load on use."""

import importlib
import importlib.util
import math
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

import numpy as np
import torch
from torch import Tensor

from ..core.readback import differentiated, transformed
from ..core.threads import in_parallel

Scalar = float | Tensor
Layers = Sequence[Sequence[Scalar | None]]

# Below these sizes torch has finished long before a kernel would have compiled, or even loaded.
_BLOCK_SAMPLES = 1_000_000
_STEPS = 4_000
_MANY, _SHORT = 128, 4_000  # Trials, and samples in each.
_GPU, _GPU_SENSORS = "cuda", 64  # A matrix of more sensors does not fit the registers.
_UNLEARNED = (1, 0, 0, 1, 0)  # What None stands for in a layer.

_forced: ContextVar[bool | None] = ContextVar("fast_path", default=None)
_long_run: ContextVar[bool] = ContextVar("long_run", default=False)


@contextmanager
def fast_path(enabled: bool) -> Iterator[None]:
    """A context in which the fused kernels serve calls of any size (True), or none (False).

    A fused kernel does in one compiled loop what the torch path does in many operations, and agrees with it
    to rounding. Outside this context, and unless the environment has ``TORCHBEAM_FAST=0``, they serve large
    CPU calls if the ``fast`` extra is installed, and the recursions on CUDA if Triton is. A call that needs a
    gradient always takes the torch path.

    Args:
        enabled: Whether to use the kernels.

    Raises:
        ImportError: If they are asked for and none can run.

    Example:
        >>> trials = tb.Scene().draw(4, 20)
        >>> with tb.fast_path(False):
        ...     tb.RLS()(trials.x, trials.a).shape
        torch.Size([4, 40])
    """
    if not isinstance(enabled, bool):
        raise TypeError(f"enabled must be True or False, found {enabled!r}")
    if enabled and not (_installed("numba") or (_installed("triton") and torch.cuda.is_available())):
        raise ImportError(
            "the fused kernels need Numba; install torchbeam with its extra: pip install '.[fast]'"
        )
    token = _forced.set(enabled)
    try:
        yield
    finally:
        _forced.reset(token)


@contextmanager
def long_run() -> Iterator[None]:
    """Within ``fast_path(True)``, still leave to torch the calls in which even a loaded kernel is slower."""
    token = _long_run.set(True)
    try:
        yield
    finally:
        _long_run.reset(token)


def available() -> bool:
    """Whether the kernels are switched on and can run. This loads Numba, and warns once if it cannot."""
    return _switched_on() and _installed("numba") and _importable()


def wanted(x: Tensor, a: Tensor, *others: Tensor, stepwise: bool = False) -> bool:
    """Whether this call should use a kernel. ``stepwise`` work, of many small operations, gains sooner."""
    if not (_allowed(x, a, *others) and x.is_cpu and _installed("numba")):
        return False
    steps = math.prod(_batch_shape(x, a)) * x.shape[-2]
    large = steps >= _STEPS if stepwise else steps * x.shape[-1] >= _BLOCK_SAMPLES
    return (large or bool(_forced.get())) and _importable()


def wanted_for_covariance(x: Tensor) -> bool:
    """As :func:`wanted`. The kernel threads over recordings, so with very few, torch does better."""
    if not (x.is_complex() and wanted(x, x[..., 0, :])):
        return False
    return _forced.get() or x.shape[:-2].numel() >= torch.get_num_threads()


def wanted_for_network(x: Tensor, a: Tensor, *others: Tensor) -> bool:
    """As :func:`wanted`. On many short trials the network is most of the work, and torch batches that."""
    if transformed():
        return False
    many_short = math.prod(_batch_shape(x, a)) > _MANY and x.shape[-2:].numel() < _SHORT
    insisted = bool(_forced.get()) and not _long_run.get()
    return (insisted or not many_short) and wanted(x, a, *others, stepwise=True)


def wanted_for_calibration(vectors: Tensor, a: Tensor, snapshots: int) -> bool:
    """As :func:`wanted`, from the eigenvectors of that many snapshots."""
    if transformed():
        return False
    return wanted(vectors[..., :1, :].expand(*vectors.shape[:-2], snapshots, -1), a, vectors, stepwise=True)


def wanted_on_gpu(x: Tensor, *others: Tensor) -> bool:
    """Whether a recursion should use its Triton kernel. One launch beats many, however small the call."""
    suits = x.device.type == _GPU and x.dtype == torch.complex64 and x.shape[-1] <= _GPU_SENSORS
    return suits and _allowed(x, *others) and _installed("triton")


def tabulate(mu0: Scalar, layers: Layers) -> tuple[float, np.ndarray]:
    """μ0 as a number and the layers as rows of (step, carry, momentum, modulus, ridge)."""
    cells = [
        mu0,
        *(u if v is None else v for layer in layers for v, u in zip(layer[:5], _UNLEARNED, strict=True)),
    ]
    learned = [cell.detach() for cell in cells if isinstance(cell, Tensor)]
    read = iter(torch.stack(learned).tolist() if learned else ())  # A device is asked once for all.
    numbers = np.array([next(read) if isinstance(cell, Tensor) else cell for cell in cells], np.float64)
    return float(numbers[0]), numbers[1:].reshape(-1, 5)


def run_block(
    x: Tensor, a: Tensor, counts: list[int], reading: str, modulus: float | None, mu0: Scalar, layers: Layers
) -> Tensor:
    """Block AVF at each of ``counts``, shape (..., len(counts), sensors). NaN or Inf in ``x`` gives NaN."""
    settings = reading == "cmv", reading == "frozen", modulus or 0.0, *tabulate(mu0, layers)
    return _run("block", x, a, counts, settings)


def run_covariance(x: Tensor) -> Tensor:
    """The sample covariance, shape (..., sensors, sensors)."""
    kernel, data = _load("covariance", "covariance"), _flatten(x, 2)
    out = x.new_empty(*x.shape[:-2], x.shape[-1], x.shape[-1])
    matrices = _flatten(out, 2)
    in_parallel(lambda start, stop: kernel(start, stop, data, matrices), len(data))
    return out


def run_online(
    name: str,
    settings: tuple[object, ...],
    x: Tensor,
    a: Tensor,
    counts: list[int],
    memory: Sequence[Tensor],
    seen: int,
    forgetting: float,
) -> tuple[Tensor, list[Tensor]]:
    """A recursion's weights at each of ``counts``, and its memory after the last."""
    if x.device.type == _GPU:
        from .triton.launch import run

        return run(name, settings, x, a, counts, memory, seen, forgetting)
    batch = _batch_shape(x, a)
    fields = [field.detach().clone(memory_format=torch.contiguous_format) for field in memory]
    arrays = tuple(field.view(math.prod(batch), *field.shape[len(batch) :]).numpy() for field in fields)
    return _run(name, x, a, counts, (arrays, seen, forgetting, *settings)), fields


def run_neural(
    x: Tensor,
    whitener: Tensor,
    spectrum: Tensor,
    capon: Tensor,
    layers: Tensor,
    snapshots: int,
    *start: Tensor,
) -> list[Tensor]:
    """Each of ``start`` with a new dimension after the batch's: itself, then each layer's."""
    kernel, batch = _load("neural", "neural"), capon.shape[:-1]
    histories = [each.new_empty(*batch, len(layers) + 1, *each.shape[len(batch) :]) for each in start]
    for history, each in zip(histories, start, strict=True):
        history.select(len(batch), 0).copy_(each)
    rows = _rows(x, batch)
    inputs = (
        _flatten(x, 2),
        rows,
        _flatten(whitener, 2),
        _flatten(spectrum, 2),
        _flatten(capon, 1),
        layers.numpy(),
    )
    outputs = [_flatten(history, history.ndim - len(batch)) for history in histories]
    in_parallel(lambda first, stop: kernel(first, stop, *inputs, snapshots, *outputs), len(rows))
    return histories


def run_experts(
    plans: np.ndarray, tuning: tuple[float, ...], x: Tensor, whitener: Tensor, free: Tensor, *others: Tensor
) -> None:
    """The hybrid's experts, for each trial of ``free``. The kernel writes into the last three tensors."""
    kernel, rows = _load("experts", "experts"), _rows(x, free.shape[:-2])
    arrays = [_flatten(each, 2) for each in (x, whitener, free, *others)]
    in_parallel(lambda start, stop: kernel(start, stop, rows, plans, tuning, *arrays), len(rows))


def run_calibration(
    values: Tensor,
    vectors: Tensor,
    signal: Tensor,
    a: Tensor,
    grid: Sequence[Tensor],
    settings: tuple[float, ...],
) -> list[Tensor]:
    """The fields of self-calibration's estimate. The kernel always works in double precision."""
    kernel, batch, sensors = _load("calibration", "calibrate"), _batch_shape(vectors, a), a.shape[-1]
    rows, eps = _rows(vectors, batch), float(torch.finfo(values.dtype).eps)
    inputs = (
        _double(_flatten(values, 1)),
        _double(_flatten(vectors, 2)),
        _flatten(signal, 1).sum(-1),
        rows,
        _double(_flatten(a, 1)[_rows(a[..., None], batch)]),
        tuple(_double(each.numpy()) for each in grid),
        (*map(float, settings), eps),
    )
    found, numbers = np.empty((len(rows), 3, sensors), complex), np.empty((len(rows), 4, 1))
    in_parallel(lambda start, stop: kernel(start, stop, *inputs, found, numbers), len(rows))
    return [
        *torch.from_numpy(found).to(a.dtype).view(*batch, 3, sensors).unbind(-2),
        *torch.from_numpy(numbers).to(values.dtype).view(*batch, 4, 1).unbind(-2),
    ]


def _double(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array, np.promote_types(array.dtype, np.float64))


def _rows(x: Tensor, batch: Sequence[int]) -> np.ndarray:
    """The recording that each trial of ``batch`` reads."""
    return np.broadcast_to(np.arange(x.shape[:-2].numel()).reshape(x.shape[:-2]), batch).flatten()


def _run(name: str, x: Tensor, a: Tensor, counts: list[int], settings: tuple[object, ...]) -> Tensor:
    """Call ``kernel(start, stop, x, rows, a, counts, out, *settings)``. Trial t reads x[rows[t]]."""
    kernel = _load("block" if name == "block" else "online", name)
    batch, sensors = _batch_shape(x, a), x.shape[-1]
    rows = _rows(x, batch)
    out = x.new_empty(*batch, len(counts), sensors)
    arguments = (
        _flatten(x, 2),
        rows,
        _flatten(a, 1)[_rows(a[..., None], batch)],
        np.array(counts),
        _flatten(out, 2),
    )
    in_parallel(lambda start, stop: kernel(start, stop, *arguments, *settings), len(rows))
    return out


def _load(module: str, name: str) -> Callable[..., None]:
    return getattr(importlib.import_module(f".cpu.{module}", __package__), name)


def _flatten(tensor: Tensor, kept: int) -> np.ndarray:
    """A contiguous array with one leading dimension. It shares the memory of a tensor that is contiguous."""
    return tensor.detach().resolve_conj().contiguous().view(-1, *tensor.shape[-kept:]).numpy()


def _batch_shape(x: Tensor, a: Tensor) -> tuple[int, ...]:
    return np.broadcast_shapes(x.shape[:-2], a.shape[:-1])


def _allowed(*tensors: Tensor) -> bool:
    """torch cannot see into a kernel, so nothing that it traces or differentiates may use one."""
    return not (transformed() or torch.jit.is_tracing()) and _switched_on() and not differentiated(*tensors)


def _switched_on() -> bool:
    forced = _forced.get()
    return os.environ.get("TORCHBEAM_FAST") != "0" if forced is None else forced


@cache
def _importable() -> bool:
    """Numba refuses to load beside a NumPy that is too new for it, or with nowhere to keep its cache."""
    try:
        _load("primitives", "jit")
    except (ImportError, RuntimeError, OSError) as error:
        warnings.warn(f"using torch, as the fused kernels cannot load: {error}", RuntimeWarning, stacklevel=2)
        return False
    return True


@cache
def _installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None
