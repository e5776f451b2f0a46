"""A covariance in place of snapshots: taken where it is named as one, and refused where it is not."""

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, every_beamformer
from tests.support import assert_same, small_trials

TRIALS = small_trials()
X, A = TRIALS.x, TRIALS.a
R = X.mT @ X.conj() / X.shape[-2]
COUNTING = ["eigenspace", "covariance-reconstruction", "lcmv", "self-calibration"]
TAKERS = ["delay-and-sum", "smi", "smi-loaded", "cmv-avf", "cmv-mswf", "robust-capon", *COUNTING]


@every_beamformer
def test_a_method_gives_its_snapshots_weights_or_says_that_it_needs_them(name, model):
    if name not in TAKERS:
        with pytest.raises(TypeError, match="needs the snapshots themselves"):
            model(tb.Covariance(R, 24), A)
        return
    for matrix in (R, 1e-20 * R, R.numpy()):
        assert_same(model(tb.Covariance(matrix, 24), A), model(X, A))
    assert_same(model(tb.Covariance(R[0].cfloat(), 24), A), model(X[0], A))


@pytest.mark.parametrize("name", TAKERS)
def test_only_a_method_that_counts_the_sources_needs_the_number_of_snapshots(name):
    model = BEAMFORMERS[name]()
    if name in COUNTING:
        with pytest.raises(ValueError, match=r"counts the sources.*snapshots=N"):
            model(tb.Covariance(R), A)
    else:
        assert_same(model(tb.Covariance(R), A), model(X, A))


@every_beamformer
def test_a_covariance_passed_as_snapshots_is_refused(model):
    for matrix in (R, R[0].cfloat(), 1e-30 * R.conj(), R.real.cdouble()):
        with pytest.raises(ValueError, match=r"x is Hermitian.*torchbeam\.Covariance"):
            model(matrix, A[0])


def test_as_many_snapshots_as_sensors_are_not_taken_for_a_covariance():
    for x in (X[:, :6], 0 * R, torch.ones_like(R), 2 * torch.eye(6, dtype=R.dtype)):
        assert tb.SMI(0.1)(x, A).isfinite().all()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (tb.Covariance(X), r"must have shape \(\.\.\., sensors, sensors\)"),
        (tb.Covariance(X[:, :6]), "not Hermitian"),
        (tb.Covariance(-R), "positive semidefinite"),
        (tb.Covariance(R * torch.nan), "the covariance holds NaN"),
        (tb.Covariance(R, 0), "snapshots must be an integer"),
    ],
)
def test_what_is_no_covariance_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        tb.SMI()(given, A)
