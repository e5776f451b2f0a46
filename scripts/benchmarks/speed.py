"""Each piece of work beside its rival, at 500 snapshots and 40 sensors in complex64."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import phased_array
import torch

import torchbeam as tb
from torchbeam.kernels.dispatch import tabulate

from . import batched_rivals, rivals
from .measure import Call, Stopwatch, milliseconds, on_path, paths

SNAPSHOTS, SENSORS = 500, 40
# Rounding moves a few ill-conditioned trials a long way, so agreement is judged at this quantile.
_QUANTILE, _TOLERANCE = 0.99, 1e-3


class Line(NamedTuple):
    """``ours`` on each of ``paths``, against the fastest of ``rivals``. Path "default" is not forced."""

    work: str
    trials: int
    ours: Call
    rivals: Mapping[str, Call]
    paths: tuple[str, ...] = ("fused", "torch")
    same_result: bool = True


def speed_table(trials: int, watch: Stopwatch) -> Iterator[list[str]]:
    """The rows of a Markdown table. Stops if a result differs from a rival's."""
    header = ["work", "trials", "ms", "rival", "speed-up", "difference"]
    yield header
    yield ["---" if column in ("work", "rival") else "--:" for column in header]
    for line in _lines(trials, watch.device):
        name = _fastest(line.rivals, replace(watch, seconds=0))
        for path in line.paths:
            if path not in ("default", *paths(watch.device)):
                continue
            rival = on_path(path if name.endswith("same path") else "default", line.rivals[name])
            (seconds, found), (rival_seconds, expected) = watch(on_path(path, line.ours), rival)
            gain = rival_seconds / seconds
            yield [
                line.work if path == "default" else f"{line.work}, {path}",
                f"{line.trials:,}",
                milliseconds(seconds),
                name,
                f"{gain:.{1 if gain >= 3 else 2}f}×",
                f"{difference(line.work, found, expected):.0e}" if line.same_result else "",
            ]


def _fastest(calls: Mapping[str, Call], watch: Stopwatch) -> str:
    return next(iter(calls)) if len(calls) == 1 else min(calls, key=lambda name: watch(calls[name])[0][0])


def difference(work: str, found: torch.Tensor, expected: Any) -> float:
    """The distance between two sets of weights, relative to their norm."""
    found, expected = found.cpu(), torch.as_tensor(expected).cpu()
    errors = ((found - expected).norm(dim=-1) / expected.norm(dim=-1)).flatten()
    error = float(errors.quantile(_QUANTILE))
    if not error <= _TOLERANCE:
        raise SystemExit(f"{work} differs from its rival by {error:.1e}")
    return error


def _lines(trials: int, device: torch.device) -> Iterator[Line]:
    scene, few = tb.Scene.named("paper"), -(-trials // 10)
    drawn = scene.draw(trials, SNAPSHOTS, device=device)
    x, a = drawn.x, drawn.a
    on_host = list(zip(x.cpu().numpy(), a.cpu().numpy(), strict=True))

    def loop(rival: Callable[..., np.ndarray], count: int, *settings: object) -> Call:
        return lambda: np.array([rival(*trial, *settings) for trial in on_host[:count]])

    fixed, unfolded = tb.CCMAVF(), tb.pretrained("unfolded-ccm-avf").to(device)
    assert isinstance(unfolded, tb.CCMAVF)
    mu0, layers = tabulate(*unfolded.unfolding.schedule())
    for work, model, rival in [
        ("block CCM-AVF", fixed, loop(rivals.block_ccm_avf, trials, fixed.iterations)),
        ("unfolded CCM-AVF", unfolded, loop(rivals.unfolded_ccm_avf, trials, mu0, layers.tolist())),
    ]:
        yield Line(work, trials, partial(model, x, a), {"matrix-free NumPy loop": rival})
    read = {"reading the data once": torch.view_as_real(x).sum}
    yield Line("block CCM-AVF", trials, partial(fixed, x, a), read, (paths(device)[0],), False)

    recursive, rls, sg = tb.CCMAVF(statistics="recursive"), tb.RLS("ccm"), tb.SG("ccm")
    batch = x[:few].cpu().numpy(), a[:few].cpu().numpy()
    for work, online, name, setting in [
        ("recursive CCM-AVF", recursive, "recursive_ccm_avf", recursive.iterations),
        ("CCM-RLS", rls, "ccm_rls", rls.loading),
        ("CCM-SG", sg, "ccm_sg", sg.step),
    ]:
        both: dict[str, Call] = {
            "NumPy loop": loop(getattr(rivals, name), few, setting),
            "NumPy, batched": partial(getattr(batched_rivals, name), *batch, setting),
        }
        yield Line(work, few, partial(online, x[:few], a[:few]), both)

    yield Line(
        "SMI", trials, partial(tb.SMI(), x, a), {"phased-array-modeling": loop(_smi, trials)}, ("default",)
    )

    counts = range(10, SNAPSHOTS + 1, 10)
    yield Line(
        "50-point learning curve",
        few,
        partial(fixed.trajectory, x[:few], a[:few], counts),
        {"50 calls on the same path": lambda: torch.stack([fixed(x[:few, :n], a[:few]) for n in counts], 1)},
    )

    draw = partial(scene.draw, trials, SNAPSHOTS, device=device)
    noise = partial(torch.randn, x.shape, dtype=x.dtype, device=device)
    yield Line("scene synthesis", trials, draw, {"`torch.randn`": noise}, ("default",), False)

    neural = tb.pretrained("neural-ccm-avf").to(device)
    floor = {"covariance and `eigh`": lambda: torch.linalg.eigh(x.mH @ x)}
    yield Line("neural CCM-AVF", trials, partial(neural, x, a), floor, same_result=False)
    block = tb.Scene(array=tb.ULA(5), interferers=2, interferer_offset=(25, 70)).draw(1, 4096, device=device)
    once = partial(neural, block.x, block.a)
    yield Line(
        "neural CCM-AVF, one 4,096 × 5 block",
        1,
        once,
        {"its torch path": on_path("torch", once)},
        ("default",),
    )


_GEOMETRY = phased_array.ArrayGeometry(x=0.5 * np.arange(SENSORS), y=np.zeros(SENSORS))


def _smi(x: np.ndarray, a: np.ndarray) -> np.ndarray:
    """The package forms the steering vector itself, here at broadside, and returns conjugated weights."""
    return phased_array.adaptive_weights_smi(_GEOMETRY, 2 * np.pi, 0.0, 0.0, x, diagonal_loading=0.0).conj()
