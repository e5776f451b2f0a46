"""Score ``tb.extract``, with nothing set, on the kinds of radio scene and on faults of the receiver.

A loss is against least squares on the true waveform, in dB. The printed SINR is *silently wrong* if it is
over 6 dB too high and nothing was warned of. A run is *good* if it loses at most 3 dB.
"""

import argparse
import warnings
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor

import torchbeam as tb

BAD_DB, WRONG_DB, SHORT = 3, 6, 100
UNRESOLVABLE = "ofdm-pair"  # Only the geometry tells two Gaussian signals apart.
STEPS = {"+11 dB": 10 ** (11 / 20), "-6 dB": 0.5, "90°": 1j}
FAULTY = ("swept-jammer", "echo", "nbfm", "ofdm-jammed")


class Run(NamedTuple):
    loss: float
    wrong: bool
    warned: bool
    detected: bool


def run(radio: tb.Radio, trials: tb.Trials, k: int, x: Tensor, since: int = 0, **options: Any) -> Run:
    """Extract from ``x``, which is trial ``k`` with any fault, and score the snapshots ``since`` one."""
    assert trials.look is not None and trials.signal is not None
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        signal = tb.extract(x, radio.array, float(trials.look[k]), **options)
    score = radio.score(signal.y[since:], x=x[since:], signal=trials.signal[k, since:])
    wrong = signal.quality.sinr_db > float(score.sinr) + WRONG_DB and not said
    return Run(float(score.loss), wrong, bool(said), signal.quality.presence > 0)


def share(flags: list[bool]) -> str:
    return f"{np.mean(flags):.1%} ({sum(flags)} of {len(flags)})" if flags else "no runs"


def kinds(scenes: list[tb.Radio], count: int, draw: dict[str, Any], **options: Any) -> None:
    runs: dict[str, list[Run]] = defaultdict(list)
    for radio in scenes:
        trials = radio.draw(count, **draw)
        runs[radio.kind] += [run(radio, trials, k, x, **options) for k, x in enumerate(trials.x)]
    held_out = {radio.kind for radio in scenes if radio.held_out}
    print("| kind | median loss | worst | over 3 dB | silently wrong | warned |\n|---|--:|--:|--:|--:|--:|")
    for kind, each in runs.items():
        losses, wrong, warned, _ = np.array(each).T
        counts = " | ".join(f"{flags.sum():.0f}" for flags in (losses > BAD_DB, wrong, warned))
        name = f"`{kind}`{' (held out)' * (kind in held_out)}"
        print(f"| {name} | {np.median(losses):.2f} | {losses.max():.1f} | {counts} |")
    every = [one for each in runs.values() for one in each]
    good = [one for one in every if one.loss <= BAD_DB]
    for label, names in {f"{UNRESOLVABLE} aside": set(runs) - {UNRESOLVABLE}, "held out": held_out}.items():
        print(f"over 3 dB, {label}: {share([one.loss > BAD_DB for kind in names for one in runs[kind]])}")
    print(f"silently wrong: {share([one.wrong for one in every])}")
    print(f"good runs with a warning: {share([one.warned for one in good])}")
    print(f"the same where the source is detected: {share([one.warned for one in good if one.detected])}")


def faults(scenes: list[tb.Radio], count: int, draw: dict[str, Any], **options: Any) -> None:
    losses: dict[str, list[float]] = defaultdict(list)
    for name in ("ofdm", "gaussian"):
        scene = tb.Scene.named("ofdm", modulation=name, interferer_modulation=name)
        trials = scene.draw(10 * count, SHORT, **draw)
        assert trials.look is not None
        for k, best in enumerate(tb.optimal_sinr(trials)):
            with warnings.catch_warnings(action="ignore"):
                w = tb.extract(trials.x[k], scene.array, float(trials.look[k]), **options).weights
            losses[f"{SHORT} snapshots of `{name}`, against the optimum"].append(
                float(best - tb.output_sinr(w, trials[k : k + 1]))
            )
    for radio in scenes:
        trials = radio.draw(count, 16384, **draw)
        for k, clean in enumerate(trials.x):
            cases: list[tuple[str, complex, int, int]] = [("is 10 dB louder", 10**0.5, 0, 0)]
            cases += [(f"steps by {name}; a block later", gain, 5000, 9096) for name, gain in STEPS.items()]
            for label, gain, start, since in cases:
                x = clean.clone()
                x[start:, k % x.shape[1]] *= gain
                losses[f"one channel {label}"].append(run(radio, trials, k, x, since, **options).loss)
    print("| case | median loss | mean | worst |\n|---|--:|--:|--:|")
    for label, each in losses.items():
        print(f"| {label} | {np.median(each):.2f} | {np.mean(each):.2f} | {max(each):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", action="store_true", help="short recordings and channel gains instead")
    parser.add_argument("--kinds", nargs="+", metavar="NAME", help="default: all, or four with --faults")
    parser.add_argument("--trials", type=int, default=3, help="on each of four arrays; default: 3")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--tune", action="store_true", help="the trials and kinds that may be tuned on")
    parser.add_argument("--method", help="default: the extractor's")
    options = parser.parse_args()
    chosen = options.kinds or (FAULTY if options.faults else None)
    scenes = [
        radio
        for radio in tb.Radio.benchmark(False if options.tune else None)
        if chosen is None or radio.kind in chosen
    ]
    if not scenes:
        parser.error(f"no kind is called {' or '.join(options.kinds)}")
    draw = {"seed": options.seed, "split": "tune" if options.tune else "test"}
    (faults if options.faults else kinds)(scenes, options.trials, draw, method=options.method)


if __name__ == "__main__":
    main()
