"""Extract every user of a recording by measured steering vectors or blindly, and score it by its symbols."""

import argparse
from pathlib import Path

import numpy as np

import torchbeam as tb

GAIN_ERROR, PHASE_ERROR = 0.1, 10


def sinr(y: np.ndarray, symbols: np.ndarray) -> float:
    """In dB, after the one gain that fits ``symbols`` to ``y`` best."""
    wanted = symbols * np.vdot(symbols, y) / np.vdot(symbols, symbols)
    return float(20 * np.log10(np.linalg.norm(wanted) / np.linalg.norm(y - wanted)))


def scores(x: np.ndarray, symbols: np.ndarray, vectors: np.ndarray) -> list[float]:
    return [sinr(tb.extract(x, a).y.numpy(), sent) for a, sent in zip(vectors, symbols.T, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "file", type=Path, help=".npz with x (snapshots, sensors), symbols (snapshots, users)"
    )
    parser.add_argument("--draws", type=int, default=5, help="of the steering errors (default: 5)")
    options = parser.parse_args()
    with np.load(options.file) as stored:
        x, symbols = stored["x"], stored["symbols"]

    vectors = np.linalg.lstsq(symbols, x)[0]
    supervised = x @ np.linalg.lstsq(x, symbols)[0]
    gain, phase = np.random.default_rng(0).normal(size=(2, options.draws, *vectors.shape))
    errors = (1 + GAIN_ERROR * gain) * np.exp(1j * np.radians(PHASE_ERROR * phase))
    drawn = np.array([scores(x, symbols, each) for each in errors * vectors])
    blind = [signal.y.numpy() for signal in tb.separate(x)]
    rows = {
        "least squares on the symbols": list(map(sinr, supervised.T, symbols.T)),
        "measured vectors": scores(x, symbols, vectors),
        f"with errors, median of {options.draws}": np.median(drawn, 0),
        f"with errors, worst of {options.draws}": drawn.min(0),
        f"`tb.separate`, {len(blind)} outputs": [max(sinr(y, sent) for y in blind) for sent in symbols.T],
    }
    print(f"| user | {' | '.join(str(user + 1) for user in range(len(vectors)))} |")
    print(f"|---|{'--:|' * len(vectors)}")
    for name, values in rows.items():
        print(f"| {name} | {' | '.join(f'{value:.1f}' for value in values)} |")


if __name__ == "__main__":
    main()
