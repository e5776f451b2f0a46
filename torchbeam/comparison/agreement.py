"""Whether every method gives on another device what it gives on the CPU, and how long it takes there."""

import math
import platform
import time
import warnings
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..beamformers import catalogue
from ..beamformers.wideband.base import WidebandBeamformer, delays_for
from ..core.checks import check_integer
from ..kernels.dispatch import fast_path
from ..metrics import output_sinr
from ..simulation.scene import Scene
from ..simulation.trials import Trials
from .run.shards import choose_device

# Rounding alone moves a few ill-conditioned trials a long way, so agreement is judged at this quantile.
_QUANTILE, _TOLERANCE_DB = 0.9, 0.1
_ROUNDING_MARGIN = 3  # A device may be this many times further from double precision than the CPU is.
_WIDEBAND_SHARE, _WIDEBAND_SNAPSHOTS = 64, 4096


class Agreement(NamedTuple):
    """One method in complex64 on a device and on the CPU, both against the CPU in complex128.

    Attributes:
        method: Its name.
        shape: Trials, snapshots and sensors.
        cpu_seconds: For a call on the torch path.
        seconds: The same on the device.
        cpu_error_db: The difference in SINR that nine trials in ten stay within.
        error_db: The same on the device.
        remarks: Any warnings, and the error that stopped it, in which case its numbers are NaN.
    """

    method: str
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
    device: str = "cuda", trials: int = 512, methods: Iterable[str] | None = None
) -> Iterator[Agreement]:
    """Run ``methods``, by default all. Narrowband ones get 100 snapshots of ``uncalibrated``."""
    target, trials = choose_device(device), check_integer("trials", trials)
    names = [catalogue.check_name("method", name) for name in methods or catalogue.names()]
    return _agreements(names, trials, target)


def describe_machine(device: str) -> str:
    """The device and the versions that a report of a fault needs."""
    target = choose_device(device)
    name = f"{platform.machine()} CPU"
    if target.type == "cuda":
        name = f"{torch.cuda.get_device_name(target)}, CUDA {torch.version.cuda}"
        name += f", TF32 {'on' if torch.get_float32_matmul_precision() != 'highest' else 'off'}"
    return f"{name}; torch {torch.__version__}, {torch.get_num_threads()} CPU threads, {platform.system()}"


def _agreements(names: list[str], count: int, device: torch.device) -> Iterator[Agreement]:
    narrow, wide = Scene.named("uncalibrated"), Scene.named("wide-band")
    drawn = {
        narrow: narrow.draw(count, 100),
        wide: wide.draw(-(-count // _WIDEBAND_SHARE), _WIDEBAND_SNAPSHOTS),
    }
    for name in names:
        scene = wide if isinstance(catalogue.build(name, narrow.array), WidebandBeamformer) else narrow
        model, trials = catalogue.build(name, scene.array), drawn[scene]
        numbers, failure = [math.nan] * 4, []
        with warnings.catch_warnings(record=True) as caught, torch.no_grad(), fast_path(False):
            warnings.simplefilter("always")
            try:
                numbers = _measure(model, trials, device)
            except Exception as error:  # Whatever the device raises is what the report is for.
                failure = [f"{type(error).__name__}: {error}"]
        remarks = dict.fromkeys([*(str(each.message) for each in caught), *failure])
        yield Agreement(name, tuple(trials.x.shape), *numbers, tuple(remarks))  # type: ignore[arg-type,call-arg]


def _measure(model: nn.Module, trials: Trials, device: torch.device) -> list[float]:
    def sinr(x: Tensor, calls: int) -> tuple[float, Tensor]:
        inputs = {
            name: value.to(x.device) for name, value in {"a": trials.a, **delays_for(model, trials)}.items()
        }
        best = math.inf
        for _ in range(calls):  # The first call on a device also loads its libraries.
            start = time.perf_counter()
            w = model.to(x.device)(x, **inputs).cpu()
            best = min(best, time.perf_counter() - start)
        return best, output_sinr(w, trials)

    exact = sinr(trials.x.to(torch.complex128), 1)[1]
    runs = sinr(trials.x, 1), sinr(trials.x.to(device), 2)
    return [*(run[0] for run in runs), *(float((run[1] - exact).abs().quantile(_QUANTILE)) for run in runs)]
