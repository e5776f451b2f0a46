import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.apply.signals import sinr

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.mark.parametrize("name", ["npy", "raw", "sigmf"])
def test_the_benchmark_writes_and_scores_real_recordings(name, apply):
    script = runpy.run_path(str(SCRIPTS / "benchmark_apply.py"))
    x, signal = script["simulate"]()
    path = Path(script["FILES"][name])
    script["write_recording"](path, x, 1)
    apply(path, "--channels 8 --azimuth 20 --method delay-and-sum -o out.npy")
    assert script["sinr"](Path("out.npy"), signal) == pytest.approx(
        sinr(np.load("out.npy"), signal), abs=0.01
    )
