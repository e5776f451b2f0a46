"""What a method costs: its parameters, and the real multiplications that it makes for one trial."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ...beamformers.wideband.base import delays_for
from ...core.torch_private import TorchDispatchMode
from ...kernels import dispatch
from ..plan.points import Job, Plan, Source
from ..plan.sampling import Sampling
from .preparation import evaluating, is_recursive
from .scoring import DIVERGENCE, blaming

# Operations that take one multiplication, or one division, root or other function, for each entry.
_UNARY = {
    *("reciprocal", "sqrt", "rsqrt", "exp", "expm1", "log", "log1p", "log10", "log2", "sin", "cos", "angle"),
    *("tanh", "sigmoid", "softplus", "silu", "gelu", "elu", "_softmax", "_log_softmax", "lerp"),
}
_PRODUCTS = {"mm": 0, "bmm": 0, "mv": 0, "dot": 0, "vdot": 0, "addmm": 1, "baddbmm": 1, "addmv": 1}
# Multiplications of a factorisation over n³: Golub and Van Loan's flops (Matrix Computations), halved.
_CUBIC = {
    "linalg_cholesky_ex": 1 / 6,
    "linalg_lu_factor_ex": 1 / 3,
    "linalg_inv_ex": 1,
    "cholesky_inverse": 1 / 3,
    "_linalg_eigh": 9 / 2,
}
# The names of operations that multiply, and for which there is no rule here.
_UNKNOWN = ("linalg", "solve", "attention", "rnn", "lstm", "gru", "qr", "cdist", "transformer", "trilinear")
_STEPS = 4  # A recursion does the same at every snapshot, so it is counted over so many and twice that.


class Cost(NamedTuple):
    """Of a method, for one trial. What is not known or not asked for is None."""

    parameters: int | None = None
    multiplications: int | None = None


def costs(plan: Plan, sampling: Sampling, counted: bool) -> list[Cost]:
    """Each point's. If ``counted``, each model runs once more, on its scene's first trial."""

    @cache
    def first(scene: Source) -> Any:
        return sampling.draw(scene, range(1), filters=True)

    @cache
    def multiplications(job: Job, model: nn.Module, count: int) -> float:
        if is_recursive(model) and count > 2 * _STEPS:
            few, twice = (multiplications(job, model, steps) for steps in (_STEPS, 2 * _STEPS))
            return few + (twice - few) * (count / _STEPS - 1)
        trial = first(job.scene)
        x, a, delays = trial.x[:, :count].clone(), trial.a.clone(), delays_for(model, trial)
        with torch.no_grad(), evaluating(model, sampling.device), blaming(job):
            try:
                return count_multiplications(lambda: model(x, a, **delays))
            except DIVERGENCE:
                return math.nan

    def cost(job: Job, count: int) -> Cost:
        if job.model is None:
            return Cost()
        total = multiplications(job, job.model, count) if counted else math.nan
        parameters = sum(each.numel() * _width(each) for each in job.model.parameters())
        return Cost(parameters, None if math.isnan(total) else round(total))

    return [cost(job, point.snapshots) for point, job in plan.points.items()]


def count_multiplications(call: Callable[[], object]) -> float:
    """Those that torch makes in ``call``, with four to a product of two complex numbers.

    It is NaN if there are none, as in a NumPy function, or if an operation's count is not known.
    """
    with dispatch.fast_path(False), _Counter() as counter:
        call()
    return counter.total or math.nan


class _Counter(TorchDispatchMode):
    total = 0.0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        first = result[0] if isinstance(result, tuple | list) and result else result
        self.total += _count(func.overloadpacket.__name__.rstrip("_"), args, first)
        return result


def _count(name: str, args: tuple[Any, ...], out: Any) -> float:
    if name in ("mul", "div", "addcmul", "addcdiv"):
        u, v = args[1:3] if name.startswith("add") else args[:2]
        # A mask or a whole number only selects or counts.
        masked = any(isinstance(each, Tensor) and each.dtype == torch.bool for each in (u, v))
        return 0 if masked or not _is_inexact(out) else out.numel() * _width(u) * _width(v)
    if name in _UNARY or name == "pow":
        return out.numel() * _width(args[0]) ** 2
    if name in ("abs", "sgn"):
        return out.numel() * 3 * args[0].is_complex()
    if name in ("linalg_vector_norm", "var", "std", "var_mean", "std_mean", "prod", "cumprod"):
        return args[0].numel() * _width(args[0])
    if name.startswith("native_") and name.endswith("_norm"):
        return 3 * args[0].numel()
    if name in _PRODUCTS:
        left = args[_PRODUCTS[name]]
        return out.numel() * left.shape[-1] * _width(left) ** 2
    if name == "convolution":
        return (args[0] if args[6] else out).numel() * args[1][0].numel()
    if name.startswith("_fft_"):
        signal = out if name.endswith("c2r") else args[0]
        return signal.numel() * _width(signal) * math.log2(math.prod(signal.shape[dim] for dim in args[1]))
    if name in _CUBIC:
        return _CUBIC[name] * args[0].numel() * args[0].shape[-1] * _width(args[0]) ** 2
    if name in ("linalg_solve_triangular", "cholesky_solve", "_linalg_solve_ex"):
        matrix = args[name == "cholesky_solve"]
        sweeps = out.numel() / (2 if name == "linalg_solve_triangular" else 1)
        return (
            (sweeps + matrix.numel() / 3 * (name == "_linalg_solve_ex")) * matrix.shape[-1] * _width(out) ** 2
        )
    return math.nan if any(word in name for word in _UNKNOWN) and "check" not in name else 0


def _is_inexact(value: Tensor) -> bool:
    return value.is_floating_point() or value.is_complex()


def _width(value: object) -> int:
    """2 for a complex tensor or number, otherwise 1."""
    return 1 + (value.is_complex() if isinstance(value, Tensor) else isinstance(value, complex))
