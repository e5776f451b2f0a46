"""The eigensolver: its derivatives, and what happens when a device gets it wrong."""

from contextlib import nullcontext

import pytest
import torch

import torchbeam as tb
from scripts.benchmarks.counting import Counter
from tests.support import assert_same, needs_cuda, noise, small_trials
from torchbeam.core import eigen
from torchbeam.dsp.covariance import covariance

FAULTS = {
    "not orthonormal": lambda vectors: vectors + 0.2 * vectors.roll(1, -1),
    "out of order": lambda vectors: vectors.flip(-1),
    "not finite": lambda vectors: vectors * torch.nan,
}


@pytest.fixture
def inject(monkeypatch):
    """Spoils the last matrix of each single-precision batch, on a device that has not been used yet."""
    solve = torch.linalg.eigh
    monkeypatch.setattr(eigen, "_sound", {})

    def faulty(fault, matrix):
        values, vectors = solve(matrix)
        if matrix.dtype == torch.complex64:
            vectors[-1] = FAULTS[fault](vectors[-1])
        return values, vectors

    return lambda fault: monkeypatch.setattr(torch.linalg, "eigh", lambda matrix: faulty(fault, matrix))


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("as_a_gpu", [False, True])
def test_wrong_eigenvectors_get_one_warning_and_the_right_weights(inject, fault, as_a_gpu):
    trials, model = small_trials(dtype=torch.complex64), tb.RobustCapon()
    expected = model(trials.x.cdouble(), trials.a)
    if (
        not as_a_gpu
    ):  # The CPU is checked on first use only. A GPU is checked always: its fault may come late.
        eigen._sound.clear()
    inject(fault)
    with pytest.warns(RuntimeWarning, match="wrong eigenvectors on cpu") as caught:
        for _ in range(2):
            with Counter() if as_a_gpu else nullcontext():
                w = model(trials.x, trials.a)
            assert w.dtype == torch.complex64
            assert_same(w, expected)
    assert len(caught) == 1


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("device", ["cpu", pytest.param("cuda", marks=needs_cuda)])
def test_512_matrices_of_40_sensors_are_right_and_raise_no_alarm(device):
    matrix = covariance(tb.Scene.named("jammed").draw(512, 30).x).to(device)
    with Counter():
        values, vectors = eigen.eigh(matrix)
    assert_same((vectors * values[:, None] @ vectors.mH).flatten(1), matrix.flatten(1), 1e-4)


def test_a_matrix_that_is_not_finite_spoils_only_itself():
    matrix = covariance(noise(2, 9, 3))
    matrix[0, 1, 1] = torch.inf
    values, vectors = eigen.eigh(matrix)
    assert values[0].isnan().all() and vectors[0].isnan().all()
    torch.testing.assert_close(values[1], torch.linalg.eigvalsh(matrix[1]))


def test_second_derivatives_match_finite_differences():
    def projector(x):
        values, vectors = eigen.eigh(covariance(x))
        return vectors * values.sqrt() @ vectors.mH

    assert torch.autograd.gradgradcheck(projector, noise(6, 3).requires_grad_(), fast_mode=True)


@pytest.mark.parametrize("scene", ["jammed", "uncalibrated"])
@pytest.mark.parametrize("snapshots", [30, 100])
def test_the_neural_gradient_in_single_precision_is_within_a_percent(scene, snapshots):
    trials, model = tb.Scene.named(scene).draw(16, snapshots), tb.pretrained("neural-ccm-avf")
    single, double = (
        torch.autograd.grad(tb.output_sinr(model(x, trials.a), trials).sum(), x)[0].flatten(1)
        for x in (trials.x.clone().requires_grad_(), trials.x.cdouble().requires_grad_())
    )
    errors = (single - double).norm(dim=-1) / double.norm(dim=-1)
    assert errors.max() < 0.01
