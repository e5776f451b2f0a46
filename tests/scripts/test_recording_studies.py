import runpy
from pathlib import Path

import numpy as np
import pytest

import torchbeam as tb
from tests.train.apply.signals import LINE, receive, response, sinr

SCRIPTS = Path(__file__).parents[2] / "scripts"


@pytest.mark.parametrize("name", ["npy", "raw", "sigmf"])
def test_the_benchmark_writes_and_scores_real_recordings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = runpy.run_path(str(SCRIPTS / "benchmarks/apply.py"))
    x, signal = script["simulate"]()
    path = Path(script["FILES"][name])
    script["write_recording"](path, x, 1)
    recording = tb.read_recording(path, **{"channels": 8} if name == "raw" else {})
    tb.extract(recording, azimuth=20, method="delay-and-sum").save("out.npy")
    assert script["sinr"](Path("out.npy"), signal) == pytest.approx(
        sinr(np.load("out.npy"), signal), abs=0.01
    )


def test_the_trial_of_warnings_tells_a_right_list_from_a_wrong_one():
    trial, rng = runpy.run_path(str(SCRIPTS / "studies/doa_warnings.py"))["trial"], np.random.default_rng(0)
    assert trial(rng, 8, 2, False, 0) == (True, False)
    assert trial(rng, 4, 4, False, 0) == (False, True)


def test_measured_vectors_are_scored_against_each_users_symbols():
    scores = runpy.run_path(str(SCRIPTS / "studies/measured_steering.py"))["scores"]
    x, signal = receive({20: 0})
    assert scores(x, signal[:, None], response(LINE, 20)[None]) == pytest.approx([10 * np.log10(80)], abs=0.5)
