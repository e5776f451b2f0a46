"""The overview opens with the frequency spectrum before and after the beam."""

import numpy as np
import pytest

import torchbeam as tb
from tests.train.apply.signals import LINE, gaussian, response


def test_the_frequency_spectrum_shows_the_tone_that_was_removed_and_the_one_that_was_kept():
    time = np.arange(2048)[:, None]
    wanted, jammer = (np.exp(2j * np.pi * cycles * time) for cycles in (0.125, -0.25))
    x = wanted * response(LINE, 20) + 10 * jammer * response(LINE, -40) + 0.05 * gaussian(2048, 8)
    axes = tb.extract(x, azimuth=20, method="robust-capon", sample_rate=1e6).plot().axes[0]
    assert axes.get_xlabel() == "offset from the carrier (kHz)"
    levels = {line.get_label(): np.interp([-250, 125], *line.get_data()) for line in axes.lines}
    assert levels["Before: one sensor"] == pytest.approx([0, -20], abs=0.5)
    assert levels["After"][0] < -50
    assert levels["After"][1] == pytest.approx(-20, abs=1)
