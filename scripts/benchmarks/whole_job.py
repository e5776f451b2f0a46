"""A whole evaluation, from drawing the trials to their scores, beside the NumPy script that it replaces."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

import torchbeam as tb

from .measure import Call, Stopwatch, milliseconds, on_path, paths
from .rivals import block_ccm_avf

COUNTS = (30, 100, 500)
_STANDARD_ERRORS = 5  # The two draw different trials, so their means agree only statistically.


def numpy_script(trials: int, counts: Sequence[int]) -> np.ndarray:
    """CCM-AVF's SINR in dB on the ``paper`` scene, (trials, counts), in complex64."""
    rng, sinr = np.random.default_rng(0), np.empty((trials, len(counts)))
    for trial in range(trials):
        azimuths = np.radians(np.r_[0, rng.choice([-1, 1], 9) * rng.uniform(5, 70, 9)])
        h = np.exp(1j * np.pi * np.outer(np.sin(azimuths), np.arange(40))).astype(np.complex64)
        carriers = np.exp(2j * np.pi * rng.random((10, 1))).astype(np.complex64)
        noise = rng.standard_normal((counts[-1], 80), np.float32).view(np.complex64)
        x = (2 * rng.integers(2, size=(counts[-1], 10), dtype=np.int8) - 1) @ (
            carriers * h
        ) + 0.5**0.5 * noise
        for index, count in enumerate(counts):
            powers = abs(h @ (w := block_ccm_avf(x[:count], h[0], 3)).conj()) ** 2
            sinr[trial, index] = 10 * np.log10(powers[0] / (powers[1:].sum() + np.vdot(w, w).real))
    return sinr


def job_table(trials: int, watch: Stopwatch) -> Iterator[list[str]]:
    """The rows of a Markdown table, for twice ``trials``. Stops if the two give different means."""
    yield ["`tb.compare`", "trials", "ms", "the script's ms", "speed-up", "ms at 10 × trials"]
    yield ["---", *["--:"] * 5]
    trials *= 2
    job = partial(tb.compare, ["ccm-avf"], "paper", COUNTS, device=watch.device)
    lines = {"as it is": partial(job), "with `references=[]`": partial(job, references=[])}
    calls: dict[str, Call] = {name: partial(call, trials=trials) for name, call in lines.items()}
    if "fused" in paths(watch.device):
        calls |= {f"{name}, without Numba": on_path("torch", call) for name, call in calls.items()}
    (rival, expected), *ours = watch(partial(numpy_script, trials, COUNTS), *calls.values())
    for name, (seconds, result) in zip(calls, ours, strict=True):
        found = np.stack([result.sinr("ccm-avf", snapshots=count) for count in COUNTS], 1)
        gaps = abs(found.mean(0) - expected.mean(0))
        if not (gaps <= _STANDARD_ERRORS * ((found.var(0) + expected.var(0)) / trials) ** 0.5).all():
            raise SystemExit(f"compare and the script differ in their mean SINR by {gaps.max():.2f} dB")
        tenfold = watch.once(partial(lines[name], trials=10 * trials)) if name in lines else 0
        times = milliseconds(seconds), milliseconds(rival), f"{rival / seconds:.2f}×"
        yield [name, f"{trials:,}", *times, milliseconds(tenfold) if tenfold else ""]
