"""Measure the extractor against delay-and-sum on two real recordings of one transmitter on four antennas.

The 802.11 packets are from github.com/MolVlad/Angle-of-Arrival-Estimation-Comparison, and the tone is from
github.com/Seguar/vsa_rfsoc. Both SNRs are measured on the output alone.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import scipy.io
import torch

import torchbeam as tb

ARRAY = tb.ULA(4)
PREAMBLE = slice(56, 120), slice(120, 184)  # Two copies of the long training symbol.
LOBE = 8  # Bins to either side of the tone that are its own.


def preamble_snr(y: np.ndarray) -> float:
    first, second = (y[each] / np.linalg.norm(y[each]) for each in PREAMBLE)
    correlation = abs(np.vdot(first, second))
    return float(10 * np.log10(correlation / (1 - correlation)))


def tone_snr(y: np.ndarray) -> float:
    spectrum = abs(np.fft.fft(y * np.blackman(len(y)))) ** 2
    tone = np.roll(spectrum, LOBE - spectrum.argmax())[: 2 * LOBE + 1].sum()
    return float(10 * np.log10(tone / (spectrum.sum() - tone)))


def alone(model: torch.nn.Module) -> Callable[[np.ndarray, float], np.ndarray]:
    return lambda x, azimuth: tb.apply_weights(
        model(x, ARRAY.steering(azimuth, dtype=torch.complex128)), x
    ).numpy()


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "wifi", type=Path, help="a .mat file with samples (time, antennas, packets), from 16°"
    )
    parser.add_argument("tone", type=Path, help="a .mat file with rawData (time, antennas), from 20°")
    options = parser.parse_args()
    packets = scipy.io.loadmat(options.wifi)["samples"].astype(complex).transpose(2, 0, 1)
    tone = scipy.io.loadmat(options.tone)["rawData"].astype(complex)
    receivers: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
        "first antenna": lambda x, azimuth: x[:, 0],
        "delay-and-sum": alone(tb.DelayAndSum()),
        "`neural-ccm-avf` alone": alone(tb.pretrained("neural-ccm-avf").double()),
        "`tb.extract`": lambda x, azimuth: tb.extract(x, ARRAY, azimuth).y.numpy(),
    }
    print("| SNR (dB) | 802.11 preamble, mean | worst packet | tone |\n|---|--:|--:|--:|")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for name, receive in receivers.items():
            snrs = [preamble_snr(receive(x, 16.0)) for x in packets]
            print(f"| {name} | {np.mean(snrs):.1f} | {min(snrs):.1f} | {tone_snr(receive(tone, 20.0)):.1f} |")


if __name__ == "__main__":
    main()
