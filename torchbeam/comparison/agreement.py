"""Whether every method gives on another device what it gives on the CPU, and how long it takes there."""

import math
import platform
import time
import warnings
from collections.abc import Iterable, Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple, cast

import torch
from torch import Tensor, nn

from ..beamformers import catalogue
from ..beamformers.online import Online
from ..beamformers.wideband.base import WidebandBeamformer, delays_for
from ..core.checks import check_integer
from ..kernels.dispatch import fast_path, wanted_on_gpu
from ..metrics import output_sinr
from ..simulation.scene import Scene
from ..simulation.trials import Trials
from .run.preparation import is_recursive
from .run.shards import choose_device

# Rounding alone moves a few ill-conditioned trials a long way, so agreement is judged at this quantile.
_QUANTILE, _TOLERANCE_DB = 0.9, 0.1
_ROUNDING_MARGIN = 3  # A device may be this many times further from double precision than the CPU is.
_WIDEBAND_SHARE, _WIDEBAND_SNAPSHOTS = 64, 4096


class Agreement(NamedTuple):
    """One method in complex64 on a device and on the CPU, both against the CPU in complex128.

    Attributes:
        method: Its name.
        path: ``"torch"``, or ``"Triton"`` for a recursion's kernel.
        shape: Trials, snapshots and sensors.
        cpu_seconds: For a call on the torch path.
        seconds: For a call on the device, on that path.
        cpu_error_db: The difference in SINR that nine trials in ten stay within.
        error_db: The same on the device.
        remarks: Any warnings, and the error that stopped it, in which case its numbers are NaN.
    """

    method: str
    path: str
    shape: tuple[int, ...]
    cpu_seconds: float
    seconds: float
    cpu_error_db: float
    error_db: float
    remarks: tuple[str, ...]

    @property
    def agrees(self) -> bool:
        return self.error_db <= max(_TOLERANCE_DB, _ROUNDING_MARGIN * self.cpu_error_db)


def check_device(
    device: str = "cuda", trials: int = 512, methods: Iterable[str] | None = None, snapshots: int = 100
) -> Iterator[Agreement]:
    """Run ``methods``, by default all. Narrowband ones get ``snapshots`` of ``uncalibrated``.

    A method that has a Triton kernel on the device gives a second result, for the kernel.
    """
    target, trials = choose_device(device), check_integer("trials", trials)
    names = [catalogue.check_name("method", name) for name in methods or catalogue.names()]
    return _agreements(names, trials, snapshots, target)


def describe_machine(device: str) -> str:
    """The device and the versions that a report of a fault needs."""
    target = choose_device(device)
    name = f"{platform.machine()} CPU"
    if target.type == "cuda":
        name = f"{torch.cuda.get_device_name(target)}, CUDA {torch.version.cuda}"
        name += f", TF32 {'on' if torch.get_float32_matmul_precision() != 'highest' else 'off'}"
        name += f", Triton {import_module('triton').__version__}" if find_spec("triton") else ", no Triton"
    return f"{name}; torch {torch.__version__}, {torch.get_num_threads()} CPU threads, {platform.system()}"


def _agreements(names: list[str], count: int, snapshots: int, device: torch.device) -> Iterator[Agreement]:
    narrow, wide = Scene.named("uncalibrated"), Scene.named("wide-band")
    drawn = {
        narrow: narrow.draw(count, snapshots),
        wide: wide.draw(-(-count // _WIDEBAND_SHARE), _WIDEBAND_SNAPSHOTS),
    }
    has_kernels = wanted_on_gpu(drawn[narrow].a.to(device))
    for name in names:
        scene = wide if isinstance(catalogue.build(name, narrow.array), WidebandBeamformer) else narrow
        model, trials = catalogue.build(name, scene.array), drawn[scene]
        on_cpu: list[tuple[float, Tensor]] = []  # In complex128 and in complex64.
        for path in ["torch", "Triton"] if has_kernels and is_recursive(model) else ["torch"]:
            numbers, failure = [math.nan] * 4, []
            with warnings.catch_warnings(record=True) as caught, torch.no_grad():
                warnings.simplefilter("always")
                try:
                    on_cpu = on_cpu or [
                        _run(model, trials, x) for x in (trials.x.to(torch.complex128), trials.x)
                    ]
                    # The first call on a device also loads its libraries, and compiles and checks a kernel.
                    runs = on_cpu[1], _run(model, trials, trials.x.to(device), 2, path == "Triton")
                    errors = (float((sinr - on_cpu[0][1]).abs().quantile(_QUANTILE)) for _, sinr in runs)
                    numbers = [*(seconds for seconds, _ in runs), *errors]
                except Exception as error:  # Whatever the device raises is what the report is for.
                    failure = [f"{type(error).__name__}: {error}"]
            remarks = dict.fromkeys([*(str(each.message) for each in caught), *failure])
            yield Agreement(name, path, tuple(trials.x.shape), *numbers, tuple(remarks))  # type: ignore[arg-type,call-arg]


def _run(
    model: nn.Module, trials: Trials, x: Tensor, calls: int = 1, fused: bool = False
) -> tuple[float, Tensor]:
    """The best time of ``calls`` on ``x``, and the SINR."""
    inputs = {
        name: value.to(x.device) for name, value in {"a": trials.a, **delays_for(model, trials)}.items()
    }
    model, best = model.to(x.device), math.inf
    with fast_path(fused):
        for _ in range(calls):
            start = time.perf_counter()
            w = model(x, **inputs).cpu()
            best = min(best, time.perf_counter() - start)
        if fused and not cast(Online, model)._has_sound_kernel(x):
            raise RuntimeError("the kernel failed its first check, and torch did the work")
    return best, output_sinr(w, trials)
