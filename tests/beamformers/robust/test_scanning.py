"""The methods that use the array's geometry, and the count of sources that they rest on."""

import pytest
import torch

import torchbeam as tb
from tests.support import assert_distortionless, assert_same, mean_sinr, noise, small_trials
from torchbeam.doa.subspace import split

both_methods = pytest.mark.parametrize("kind", [tb.CovarianceReconstruction, tb.LCMV])


@both_methods
@pytest.mark.parametrize(
    ("array", "azimuth", "interferers"),
    [
        (tb.ULA(16, spacing=0.3), -20.0, (10.0, 60.0)),
        (tb.ULA(16), 80.0, (-30.0, 20.0)),  # The main lobe wraps round to the other end.
        (tb.ULA(8, spacing=1.0), 35.0, (0.0, 15.0)),  # The wanted source has a grating lobe.
        (tb.UCA(16), 175.0, (-100.0, 60.0)),
        (tb.UCA(16), 60.0, (180.0, -30.0)),  # An interferer lies on the grid's seam.
        (tb.Array([0.0, 0.4, 1.0, 1.3, 2.1, 2.5, 3.2, 3.6, 4.1, 4.6]), 10.0, (-40.0, 45.0)),
        (tb.Array([[0.4 * n, 0.3 * n] for n in range(12)]), 130.0, (90.0, 170.0)),
    ],
    ids=["dense", "endfire", "sparse", "circle", "seam", "uneven", "slanted"],
)
def test_other_geometries_come_near_the_optimum(kind, array, azimuth, interferers):
    scene = tb.Scene(
        array=array, azimuth=azimuth, interferer_azimuths=interferers, interferer_db=20, snr_db=5
    )
    trials = scene.draw(8, 100)
    assert mean_sinr(kind(array), trials) > tb.optimal_sinr(trials).mean() - 1.5


@both_methods
def test_an_array_that_does_not_fit_the_call_is_refused(kind):
    x = noise(20, 16)
    with pytest.raises(ValueError, match="array has 8 sensors but x has 16"):
        kind(tb.ULA(8))(x, tb.ULA(16).steering(0.0))
    with pytest.raises(ValueError, match=r"a is not near any steering vector of ULA.*array="):
        kind()(x, tb.UCA(16).steering(30.0))
    with pytest.raises(ValueError, match="scans only azimuth"):
        kind(tb.URA(4, 4))


@both_methods
def test_gradients_work_after_a_call_in_inference_mode(kind):
    trials = small_trials(sensors=7)
    with torch.inference_mode():
        kind()(trials.x, trials.a)
    x = trials.x.requires_grad_()
    assert torch.autograd.grad(kind()(x, trials.a).real.sum(), x)[0].abs().sum() > 0


@pytest.mark.parametrize("array", [tb.ULA(8), tb.UCA(8), tb.URA(2, 4)], ids=repr)
def test_given_nulls_are_deep_on_any_array(array):
    a, nulls = array.steering(10.0), torch.tensor([-40.0, 55.0, 55.0])
    w = tb.LCMV(array, nulls=nulls, loading=0.1)(noise(30, 8, dtype=torch.complex64), a)
    assert_distortionless(w, a)
    assert (tb.beam_pattern(w, array, nulls) < -90).all()


def test_nulls_that_leave_no_solution_are_refused():
    x, a = noise(30, 4), tb.ULA(4).steering(10.0)
    with pytest.raises(ValueError, match="nulls must be fewer than the 4 sensors"):
        tb.LCMV(nulls=[-60, -30, 30, 60])(x, a)
    with pytest.raises(ValueError, match="no response in the look direction"):
        tb.LCMV(nulls=[-30, 170])(x, a)  # 170° mirrors 10°.


@pytest.mark.parametrize("snapshots", [12, 16, 20, 400])
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_sources_are_counted_with_any_number_of_snapshots(snapshots, dtype):
    counts = split(small_trials(100, snapshots, sensors=16, dtype=dtype).x).signal.sum(-1)
    assert (counts == 3).float().mean() >= 0.95
    assert split(noise(100, snapshots, 16, dtype=dtype)).signal.any(-1).float().mean() <= 0.05


def test_a_dead_or_duplicated_channel_does_not_turn_the_noise_into_sources():
    x = small_trials(20, 400, sensors=16, dtype=torch.complex64).x
    assert split(x * (torch.arange(16) != 3)).signal.sum(-1).median() == 3
    # The noise that two channels share is one more source.
    assert split(x[..., [0, 0, *range(2, 16)]]).signal.sum(-1).median() == 4


def test_noiseless_sources_are_counted():
    sources = noise(5, 50, 3, dtype=torch.complex64) @ tb.ULA(16).steering([-30.0, 0.0, 20.0])
    assert (split(sources).signal.sum(-1) == 3).all()


def test_eigenspace_does_not_turn_to_an_interferer_when_the_wanted_source_is_lost_in_noise():
    trials = small_trials(16, 100, sensors=16, snr_db=-25.0, interferer_db=40.0)
    assert mean_sinr(tb.Eigenspace(), trials) > tb.optimal_sinr(trials).mean() - 1


def test_limits_of_the_robust_methods():
    x, a = small_trials().x, small_trials().a
    assert_same(tb.Eigenspace(rank=6)(x, a), tb.SMI()(x, a))
    assert_same(tb.RobustCapon(1e-20)(x, a), tb.SMI()(x, a), 1e-6)
    assert_same(tb.RobustCapon(1.0)(x, a), a / 6)
