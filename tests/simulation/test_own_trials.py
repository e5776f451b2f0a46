"""Trials made from a user's arrays, and read from files."""

import pickle
from dataclasses import replace

import h5py
import numpy as np
import pytest
import scipy.io
import torch
from torch.utils.data import DataLoader

import torchbeam as tb
from tests.support import assert_same, noise, small_trials
from torchbeam.simulation import trials as module

DRAWN = small_trials(5, 40)
X, A, S, H, P = (getattr(DRAWN, name).numpy() for name in ("x", "a", "signal", "responses", "noise_power"))
ARRAYS = {"x": X, "a": A, "signal": S, "responses": H, "noise_power": P}


def assert_holds(trials, index=slice(None)):
    for name, values in ARRAYS.items():
        np.testing.assert_array_equal(getattr(trials, name).numpy(), values[index])


def write(path, arrays):
    if path.suffix == ".npz":
        np.savez(path, **arrays)
    elif path.stem == "v5":
        scipy.io.savemat(path, {"data": arrays})
    else:
        with h5py.File(path, "w") as file:
            for name, values in arrays.items():
                if path.suffix == ".mat":  # v7.3: axes reversed, and complex numbers as a compound type.
                    values = np.ascontiguousarray(values.T)
                    pairs = [("real", "f8"), ("imag", "f8")]
                    file[name] = values.view(pairs) if np.iscomplexobj(values) else values
                    file[name].attrs["MATLAB_class"] = np.bytes_("double")
                else:
                    file[f"run/{name}"] = values
    return path


def test_true_responses_score_as_the_scene_does():
    own, w = tb.Trials(X, A, responses=H, noise_power=P[0, 0]), noise(5, 6)
    assert own.signal is None and own.truth == ("responses",)
    assert_same(tb.output_sinr(w, own), tb.output_sinr(w, DRAWN))
    assert_same(tb.optimal_sinr(own), tb.optimal_sinr(DRAWN))


@pytest.mark.parametrize("changes", [{}, {"duty": 0.3}])
def test_a_waveform_at_any_gain_measures_the_true_sinr_on_later_snapshots_alone(changes):
    drawn = small_trials(3, 20_000, **changes)
    w, x = drawn.a + 0.3 * noise(3, 6), drawn.x.clone()
    x[:, :50] = 1e3 * noise(3, 50, 6)
    measured = tb.output_sinr(w[:, None], tb.Trials(x, drawn.a, signal=7j * drawn.signal), [50])
    assert (measured[:, 0] - tb.output_sinr(w, drawn)).abs().max() < 0.2


def test_scores_that_the_truth_cannot_support_are_refused():
    own, w = tb.Trials(X, A, signal=S), noise(5, 1, 6)
    for call, reason in [
        (lambda: tb.optimal_sinr(own), "needs the true responses"),
        (lambda: tb.output_sinr(w, own), "snapshots after those"),
        (lambda: tb.output_sinr(w, own, [39]), "at most 32"),
        (lambda: tb.output_sinr(w, tb.Trials(X, A), [9]), "no truth"),
        (lambda: tb.output_sinr(w, tb.Trials(X, A, signal=S * (np.arange(40) < 9)), [9]), "is zero after"),
    ]:
        with pytest.raises(ValueError, match=reason):
            call()


def test_shared_and_real_values_are_spread_over_the_trials_in_the_precision_of_x():
    own = tb.Trials(X.astype("c8"), np.ones((6, 1)), 10, S[0].real, H[:1], noise_power=np.arange(1, 6))
    assert own.a.shape == (5, 6) and own.signal.dtype == own.responses.dtype == torch.complex64
    assert own.noise_power[:, 3].tolist() == [1, 2, 3, 4, 5] and own.look.tolist() == [10] * 5
    assert own.to("cpu", torch.complex128).noise_power.dtype == torch.float64


def test_own_trials_are_a_dataset():
    own = tb.Trials(X, A, signal=S)
    batch = next(iter(DataLoader(own, batch_size=3)))
    torch.testing.assert_close(vars(batch), vars(own[:3]))
    torch.testing.assert_close(vars(tb.Trials(X[1], A[1], signal=S[1])), vars(own[1]))
    assert replace(own, signal=None).truth == ()
    with pytest.raises(ValueError, match="same fields"):
        list(DataLoader([own[0], DRAWN[0]], batch_size=2))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": X.real}, "x must be complex"),
        ({"x": X.swapaxes(1, 2)}, r"a must have shape \(trials, sensors\)"),
        ({"x": np.where(np.arange(6) == 2, np.nan, X)}, r"NaN or Inf, first at index \(0, 0, 2\)"),
        ({"a": 0 * A}, "zeros"),
        ({"a": None}, "a must be a tensor"),
        ({"signal": S[:, 1:]}, "signal must have shape"),
        ({"responses": H[:, 0]}, r"\(trials, sources, sensors\)"),
        ({"responses": 0 * H}, "wanted source"),
        ({"noise_power": None}, "without noise_power"),
        ({"noise_power": -10}, "not in dB"),
        ({"x": X[..., :5], "a": A[:, :5], "responses": H[..., :5], "noise_power": np.ones(5)}, "or for each"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        tb.Trials(**ARRAYS | changes)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("name", ["set.npz", "v5.mat", "v73.mat", "set.h5"])
def test_a_file_reads_whole_or_by_rows_in_either_order_of_axes(name, transposed, tmp_path, monkeypatch):
    path = write(tmp_path / name, {key: v.T if transposed else v for key, v in ARRAYS.items()})
    assert_holds(tb.Trials.read(path))
    monkeypatch.setattr(module, "_LOADED_AT_ONCE", 0)
    stored = pickle.loads(pickle.dumps(tb.Trials.read(path)[1:]))
    assert (len(stored), stored.shape, stored.truth) == (4, (4, 40, 6), ("signal", "responses"))
    assert_holds(stored[[3, 0, 3]], [4, 1, 4])
    assert_holds(stored[-1], 4)
    assert_holds(stored[::2].to("cpu"), slice(1, None, 2))
    assert "x" not in vars(stored)
    assert_holds(stored, slice(1, None))


def test_variables_can_be_named_joined_and_left_out(tmp_path):
    arrays = {"I": X.real, "Q": X.imag, "steer": A[0], "signal": S, "responses": H}
    path = write(tmp_path / "v5.mat", arrays)
    with pytest.raises(ValueError, match=r"no variable 'x'; it holds 'data.I' \(5, 40, 6\)"):
        tb.Trials.read(path)
    own = tb.Trials.read(path, x="data.I+jdata.Q", a="data.steer", responses=None)
    np.testing.assert_array_equal(own.x, X)
    assert own.truth == ("signal",) and (own.a == DRAWN.a[0]).all()


def test_a_file_that_is_damaged_or_ambiguous_is_refused_by_name(tmp_path):
    path = write(tmp_path / "set.npz", {"x": X[..., :5], "a": A[0, :5]})
    with pytest.raises(ValueError, match=r"set\.npz: .*transposed=True"):
        tb.Trials.read(path)
    assert tb.Trials.read(path, transposed=False).shape == (5, 40, 5)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(ValueError, match=r"set\.npz: the file is truncated"):
        tb.Trials.read(path)
