"""The eigensolver: its derivatives, and what happens when a device gets it wrong."""

from contextlib import nullcontext
from functools import partial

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


@pytest.fixture
def limited(monkeypatch):
    """A single-precision solver that, like cuSOLVER's, refuses batches over a given size."""
    solve = torch.linalg.eigh

    def refusing(most, error, matrix):
        if matrix.dtype == torch.complex64 and matrix.shape[:-2].numel() > most:
            raise error("cusolver error: CUSOLVER_STATUS_INVALID_VALUE")
        return solve(matrix)

    return lambda *limit: monkeypatch.setattr(torch.linalg, "eigh", partial(refusing, *limit))


@pytest.mark.filterwarnings("error")
def test_a_batch_that_is_too_large_for_cusolver_is_split(limited):
    limited(32_000, RuntimeError)
    matrix = covariance(noise(3, 11_000, 4, 2, dtype=torch.complex64))
    values, vectors = eigen.eigh(matrix)
    assert_same((vectors * values[..., None, :] @ vectors.mH).flatten(-2), matrix.flatten(-2), 1e-5)


def test_a_split_batch_has_the_same_gradient(monkeypatch):
    trials = small_trials(5)
    x = trials.x.requires_grad_()
    gradients = []
    for size in (5, 2):
        monkeypatch.setattr(eigen, "_BATCH", size)
        gradients.append(torch.autograd.grad(tb.RobustCapon()(x, trials.a).abs().sum(), x)[0])
    assert_same(*gradients)


@pytest.mark.parametrize("error", [RuntimeError, torch.linalg.LinAlgError])
def test_a_solver_that_fails_on_a_device_is_named_and_the_cpu_steps_in(limited, error):
    trials, model = small_trials(dtype=torch.complex64), tb.RobustCapon()
    expected = model(trials.x, trials.a)
    limited(0, error)
    with pytest.warns(RuntimeWarning, match="eigh failed on cpu.*CUSOLVER_STATUS_INVALID_VALUE"), Counter():
        assert_same(model(trials.x, trials.a), expected)


def test_a_device_that_runs_out_of_memory_says_so(limited):
    limited(0, torch.OutOfMemoryError)
    with pytest.raises(torch.OutOfMemoryError), Counter():
        eigen.eigh(covariance(noise(2, 9, 3, dtype=torch.complex64)))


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
