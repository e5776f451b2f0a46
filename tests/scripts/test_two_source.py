"""The script that scores beamformers on real recordings, run on simulated files of the same layout."""

import runpy
import sys
from pathlib import Path

import numpy as np
import scipy.io

import torchbeam as tb


def test_supervised_filter_reaches_the_known_sinr(tmp_path, monkeypatch, capsys):
    for seed, azimuth in enumerate((-15, 0, 15)):
        scene = tb.Scene(array=tb.ULA(9), azimuth=azimuth, interferers=0, snr_db=10, modulation="qpsk")
        x = scene.draw(1, 20_000, seed=seed).x[0].numpy()
        scipy.io.savemat(tmp_path / f"{seed}.mat", {"X": x, "theta_rad": np.radians(azimuth)})
    monkeypatch.setattr(sys, "argv", ["two_source.py", str(tmp_path)])
    runpy.run_path(str(Path(__file__).parents[2] / "scripts/studies/two_source.py"), run_name="__main__")
    header, _, _, _, *lines = capsys.readouterr().out.splitlines()
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in lines]
    sinr = {(level, method): float(median) for level, method, median, *_ in rows}
    assert header.startswith("2 pairs from 3 files")
    # The wanted file's own noise is part of the truth, so only the other file's counts: 9 sensors at 10 dB.
    assert abs(sinr["+0 dB", "supervised"] - 10 * np.log10(90)) < 0.5
    assert sinr["+10 dB", "neural CCM-AVF"] > sinr["+10 dB", "supervised"] - 1
    assert sinr["+10 dB", "delay-and-sum"] < sinr["+10 dB", "supervised"] - 1
