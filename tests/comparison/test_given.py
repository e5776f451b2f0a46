"""`tb.compare` on a user's own trials."""

from dataclasses import replace

import h5py
import numpy as np
import pytest
import torch

import torchbeam as tb
from torchbeam.simulation import trial_files
from torchbeam.simulation import trials as trials_module

SCENE = tb.Scene(array=tb.ULA(6), interferers=2, interferer_offset=(25, 70), interferer_db=10, snr_db=5)
DRAWN = SCENE.draw(12, 60)
X, A = DRAWN.x.numpy().astype(complex), DRAWN.a.numpy()
WAVEFORM = tb.Trials(X, A, signal=DRAWN.signal.numpy())
RESPONSES = tb.Trials(X, A, responses=DRAWN.responses, noise_power=DRAWN.noise_power)


def compare(scenes, methods=None, snapshots=20, **options):
    return tb.compare(methods or {"m": tb.SMI(0.1)}, scenes, snapshots, device="cpu", **options)


def methods_of(result):
    return list(dict.fromkeys(row["method"] for row in result.rows))


def test_given_trials_score_as_the_scene_that_drew_them():
    given, drawn = compare(DRAWN, snapshots=[20, 60]), compare(SCENE, snapshots=[20, 60], trials=12)
    for ours, theirs in zip(given.rows, drawn.rows, strict=True):
        for key in ("method", "trials", "sinr_db", "loss_db", "wrong_source_rate"):
            assert ours[key] == pytest.approx(theirs[key], abs=1e-3)


def test_every_trial_is_scored_unless_a_number_is_asked_for():
    many = tb.Trials(
        np.tile(X[:, :30, :2], (90, 1, 1)), A[0, :2], signal=np.tile(DRAWN.signal[:, :30], (90, 1))
    )
    assert compare(many, references=[]).sinr("m").shape == (1080,)
    result = compare(many, trials=1000, references=[])
    assert result.sinr("m").shape == (1000,) and "first 1,000 of the 1,080" in str(result)


def test_a_waveform_scores_the_snapshots_after_those_adapted_on():
    result, seen = compare(WAVEFORM, snapshots=[10, 20]), []
    for count in (10, 20):
        w = tb.SMI(0.1)(X[:, :count], A).numpy()
        for x, s, each, found in zip(
            X, DRAWN.signal.numpy(), w, result.sinr("m", snapshots=count), strict=True
        ):
            gain, residual, *_ = np.linalg.lstsq(s[count:, None], x[count:] @ each.conj())
            assert found == pytest.approx(
                10 * np.log10(abs(gain[0]) ** 2 * (59 - count) / residual[0]), abs=0.01
            )
    compare(WAVEFORM, {"spy": lambda x, a: seen.append(x) or a})
    torch.testing.assert_close(seen[0], DRAWN.x[:, :20])


def test_what_the_truth_cannot_support_is_left_out_with_the_reason(tmp_path):
    result = compare(WAVEFORM, ["smi", "lcmv", tb.Frost(taps=2)], 30, metrics="ber")
    assert methods_of(result) == ["least-squares", "delay-and-sum", "smi", "Frost(taps=2)"]
    assert all(np.isnan(row["loss_db"]) and row["wrong_source_rate"] is None for row in result.rows)
    for reason in ("data has no true responses", "lcmv is left out: it needs the presumed array"):
        assert reason in str(result) and reason in result.to_latex()
    result.save(tmp_path)
    for loaded, row in zip(tb.Comparison.load(tmp_path).rows, result.rows, strict=True):
        assert loaded == pytest.approx(row, abs=1e-4, nan_ok=True)
    with pytest.raises(ValueError, match="against the optimum"):
        result.plot_loss()

    result = compare(RESPONSES, "lcmv", metrics="evm", array=SCENE.array)
    assert methods_of(result) == ["optimum", "delay-and-sum", "lcmv"] and "EVM" not in str(result)
    assert "evm is left out of data at 20 snapshots: the sent waveform is not known" in str(result)


def test_a_large_file_is_read_a_batch_at_a_time(tmp_path, monkeypatch):
    with h5py.File(tmp_path / "set.h5", "w") as file:
        file.update(rx=X, a=A, signal=DRAWN.signal.numpy())
    sizes, check = [], trial_files.checked_fields
    monkeypatch.setattr(trials_module, "_LOADED_AT_ONCE", 0)
    monkeypatch.setattr(trial_files, "checked_fields", lambda v: sizes.append(len(v["x"])) or check(v))
    result = compare({"name": str(tmp_path / "set.h5"), "x": "rx"}, batch_size=5)
    assert max(sizes) == 5
    np.testing.assert_allclose(result.sinr("m"), compare(WAVEFORM).sinr("m"), atol=1e-3)


def test_a_cache_notices_other_data(tmp_path):
    first, done = compare(WAVEFORM, cache=tmp_path), []
    np.testing.assert_array_equal(
        compare(WAVEFORM, cache=tmp_path, progress=done.append).sinr("m"), first.sinr("m")
    )
    assert done[0] == 12
    with pytest.raises(ValueError, match="differs in its scenes"):
        compare(replace(WAVEFORM, x=WAVEFORM.x.flip(0)), cache=tmp_path)


@pytest.mark.parametrize(
    ("trials", "options", "message"),
    [
        (tb.Trials(X, A), {}, "no truth"),
        (WAVEFORM, {"snapshots": 60}, "later ones must score the weights; set snapshots to at most 52"),
        (RESPONSES, {"snapshots": 61}, "at most 60"),
        (WAVEFORM, {"trials": 13}, "has 12"),
        (WAVEFORM[:0], {}, "number of trials"),
        ({"a": WAVEFORM, "b": WAVEFORM[:5]}, {}, "a has 12 and b has 5"),
        (WAVEFORM, {"sweep": {"snr_db": [0]}}, "no snr_db to sweep"),
        (WAVEFORM, {"tuning": "search"}, "would tune on the trials"),
        (WAVEFORM, {"array": tb.ULA(5)}, "array has 5 sensors"),
        (WAVEFORM, {"methods": "lcmv"}, "nothing is left to compare.*presumed array"),
        (RESPONSES, {"methods": tb.Frost()}, "only the signal as their truth"),
        (SCENE, {"array": tb.ULA(6)}, "array is for given trials"),
    ],
)
def test_what_cannot_work_is_refused(trials, options, message):
    with pytest.raises(ValueError, match=message):
        compare(trials, **options)
