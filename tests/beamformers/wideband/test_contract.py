"""What every wideband beamformer promises, on ordinary, degenerate and bad input and under torch's tools."""

import inspect

import pytest
import torch

import torchbeam as tb
from scripts.benchmarks.counting import count
from tests.beamformers.catalogue import perturbed
from tests.support import COMPILER, OneDevice, assert_same, needs_cuda, noise, small_trials

pytestmark = pytest.mark.filterwarnings(
    "ignore:modulus=.* should be", "ignore:There is a performance drop", "ignore::DeprecationWarning"
)


def small_network():
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return tb.NeuralCCMAVF(layers=1, width=4)


METHODS = {
    "time-delay-and-sum": lambda: tb.TimeDelayAndSum(3),
    "frost": lambda: tb.Frost(4, loading=1e-3),
    "subband": lambda: tb.Subband(tb.SMI(0.1), 3, bins=4),
    "tapped-unfolded": lambda: perturbed(tb.TappedCCMAVF(3, 2, modulus="auto", learnable=True)),
    "blind": lambda: tb.BlindWideband(small_network(), 3, bins=3, refinements=1, envelope_steps=1),
}
TRIALS = small_trials(2, 100, 3, snr_db=20.0, interferer_azimuths=(-35.0,), bandwidth=0.3, skew=0.05)
X, A, DELAYS = INPUTS = TRIALS.x, TRIALS.a, TRIALS.delays
OTHER = 1.1 * X.flip(0), A.flip(0), DELAYS.flip(0)


@pytest.fixture(params=METHODS)
def model(request):
    return METHODS[request.param]().double()


def same(found, expected, tolerance=1e-7):
    assert found.shape == expected.shape
    assert_same(found.flatten(-2), expected.flatten(-2), tolerance)


def test_every_public_one_is_tested_here_and_needs_no_arguments():
    public = {getattr(tb, name) for name in tb.__all__} - {tb.WidebandBeamformer}
    kinds = {kind for kind in public if inspect.isclass(kind) and issubclass(kind, tb.WidebandBeamformer)}
    assert kinds == {type(build()) for build in METHODS.values()}
    for kind in kinds:
        assert kind()(X, A).shape == (2, 9, 3)


def test_leading_dimensions_broadcast_and_trials_keep_apart(model):
    pairs = torch.stack([torch.stack([model(x, *look) for look in zip(A, DELAYS, strict=True)]) for x in X])
    same(model(X[:, None], A, DELAYS), pairs)
    same(model(*INPUTS), pairs[[0, 1], [0, 1]])
    same(model(X[0].numpy(), A[0].numpy(), DELAYS[0].tolist()), pairs[0, 0])


def test_an_empty_batch_gives_no_filters(model):
    assert model(X[:0], A[0], DELAYS[0]).shape == (0, model.taps, 3)


def test_trajectory_equals_forward_on_prefixes(model):
    expected = torch.stack([model(X[:, :count], A, DELAYS) for count in (100, 61)], 1)
    same(model.trajectory(X, A, [100, 61], DELAYS), expected)


def test_precision_follows_x_and_level_does_not_matter(model):
    x, expected = X.clone(), model(*INPUTS)
    for gain in (1e-12, 1, 1e12):
        w = model((gain * x).cfloat(), A, DELAYS)
        assert w.dtype == torch.complex64
        same(w, expected, 2e-3)
    assert torch.equal(x, X)


def test_a_stored_model_gives_the_same_filter(model, tmp_path):
    tb.save(model, tmp_path / "model.pt")
    assert torch.equal(tb.load(tmp_path / "model.pt")(*INPUTS), model(*INPUTS))


def test_gradients_match_finite_differences_and_reach_every_parameter(model):
    inputs = [value[0].clone().requires_grad_() for value in INPUTS]
    with torch.random.fork_rng():
        torch.manual_seed(0)
        assert torch.autograd.gradcheck(model, inputs, fast_mode=True, check_undefined_grad=False)
    model(*inputs).real.sum().backward()
    assert all(parameter.grad is not None for parameter in model.parameters())


@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_degenerate_data_gives_finite_filters_and_gradients(model, dtype):
    x, a, signal, index = X[0], A[0], TRIALS.signal[0, :, None], torch.arange(3)
    cases = [0 * x, x * (index != 1), x[:, [0, 1, 1]], signal * a, torch.ones_like(x), x.real.to(x)]
    data = torch.stack([*cases, x * (torch.arange(100) == 50)[:, None]]).to(dtype).requires_grad_()
    w = model(data, a, DELAYS[0])
    torch.view_as_real(w).square().sum().backward()
    assert w.isfinite().all() and data.grad.isfinite().all()
    same(w[0], tb.TimeDelayAndSum(model.taps)(x, a, DELAYS[0]), 1e-4)
    assert model(x[:, :1], a[:1]).isfinite().all()


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ((X, A, DELAYS[:, :2]), ValueError, r"delays must have shape \(..., 3\).*array.delays"),
        ((X, A, 0.3), ValueError, "delays must have shape"),
        ((X, A, A), TypeError, "delays must hold real"),
        ((X, A, "wide"), TypeError, "delays must hold real"),
        ((X, A, DELAYS.repeat(2, 1)), ValueError, "do not broadcast"),
        ((X, A, DELAYS / 0), ValueError, "delays holds NaN"),
        ((X / 0, A), ValueError, "x holds NaN"),
        ((X, 0 * A), ValueError, "steering vector of zeros"),
        ((X.mT, A), ValueError, "transposed"),
        ((X[:, :40], A), ValueError, "9 taps on 3 sensors need at least 62 snapshots.*lower taps to 5"),
    ],
)
def test_bad_input_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        tb.Frost()(*arguments)


def test_bad_options_are_named():
    with pytest.raises(ValueError, match="taps must be an integer"):
        tb.Frost(0)
    with pytest.raises(TypeError, match="must be a narrowband beamformer"):
        tb.Subband(tb.Frost())
    with pytest.raises(ValueError, match="taps of its own"):
        tb.Subband("frost")
    with pytest.raises(ValueError, match="64 bins need at least"):
        tb.Subband(bins=64)(X, A)


def test_stays_on_the_device_and_never_reads_a_value_back(model):
    inputs = [value.to("meta") for value in INPUTS]
    with OneDevice():
        w = model.to("meta")(*inputs)
    assert (w.device.type, w.shape) == ("meta", (2, model.taps, 3))


def test_a_call_reads_its_checks_back_once(model, monkeypatch):
    assert count(lambda: model(*INPUTS)).reads == 1


def test_compiles_as_one_graph_and_exports(model):
    if isinstance(model, tb.BlindWideband):  # The network is slow to trace, and has its own such test.
        model.beamformer = tb.DelayAndSum()
    torch.compiler.reset()
    same(torch.compile(model, fullgraph=True, backend=COMPILER)(*OTHER), model(*OTHER))
    same(torch.export.export(model, INPUTS).module()(*OTHER), model(*OTHER))


def test_vmap_grad_and_jvp(model):
    same(torch.func.vmap(model)(*INPUTS), model(*INPUTS))
    same(torch.func.vmap(model, (None, 0, 0))(X[0], A, DELAYS), model(X[0], A, DELAYS))
    probe, tangent, x = noise(2, model.taps, 3), noise(*X.shape, seed=1), X.clone().requires_grad_()

    def cost(x):
        return (model(x, A, DELAYS) * probe).real.sum()

    expected = torch.autograd.grad(cost(x), x)[0]
    torch.testing.assert_close(torch.func.grad(cost)(X), expected)
    torch.testing.assert_close(
        torch.func.jvp(cost, (X,), (tangent,))[1], (expected.conj() * tangent).real.sum()
    )


@needs_cuda
def test_cuda_agrees_with_the_cpu(model):
    expected = model(*INPUTS)
    same(model.cuda()(X.cuda(), A, DELAYS), expected, 1e-6)
