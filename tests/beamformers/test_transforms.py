"""Every beamformer under PyTorch's own tools: compile, export and the transforms of ``torch.func``."""

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, every_beamformer
from tests.support import COMPILER, assert_same, noise, small_trials
from torchbeam.beamformers.hybrid import candidates, evidence, experts, geometry

pytestmark = pytest.mark.filterwarnings("ignore:There is a performance drop", "ignore::DeprecationWarning")

TRIALS = small_trials(2, snapshots=8, sensors=4, snr_db=15.0, interferer_azimuths=(-35.0,))
OTHER = TRIALS.x.flip(0) * 1.1, TRIALS.a.flip(0)


@pytest.fixture
def traced(model, monkeypatch):
    """``model`` with its loops cut to the fewest passes that take every branch, as a trace unrolls them."""

    def expert(kind, starts, free, iterations, **options):
        return experts.Expert(kind, starts, free, 2, **options)

    for module in (candidates, evidence):
        monkeypatch.setattr(module, "Expert", expert)
    monkeypatch.setattr(candidates, "_STEPS", 2)
    for name in ("_LARGE", "_FINE"):
        monkeypatch.setattr(geometry, name, 0)
    if isinstance(model, tb.NeuralCCMAVF):
        model.steps = model.steps[-2:]
    return model


class Update(torch.nn.Module):
    """One ``update`` of an online method, from a state that is passed in."""

    def __init__(self, model):
        super().__init__()
        self.model = model

    def forward(self, x, a, state):
        return self.model.update(x, a, state)


def is_online(model):
    return hasattr(model, "update") and getattr(model, "statistics", "recursive") == "recursive"


def call_of(model):
    """A module, inputs to trace it on, and other inputs to try the result on."""
    if not is_online(model):
        return model, (TRIALS.x, TRIALS.a), OTHER
    inputs = [(x[:, -1:], a, model.update(x[:, :-1], a)[1]) for x, a in [(TRIALS.x, TRIALS.a), OTHER]]
    return Update(model), *inputs


def weights(result):
    return result[0] if isinstance(result, tuple) else result


@every_beamformer
def test_compiles_as_one_graph(traced):
    module, first, second = call_of(traced)
    torch.compiler.reset()
    compiled = torch.compile(module, fullgraph=True, backend=COMPILER)
    for inputs in (first, second):
        assert_same(weights(compiled(*inputs)), weights(module(*inputs)))


@pytest.mark.parametrize("name", ["unfolded", "robust-capon"])
def test_a_compiled_model_has_the_same_gradient(name):
    model, x = BEAMFORMERS[name](), TRIALS.x.clone().requires_grad_()
    torch.compiler.reset()
    compiled = torch.compile(model, fullgraph=True, backend="aot_eager")
    found, expected = (torch.autograd.grad(f(x, TRIALS.a).abs().sum(), x)[0] for f in (compiled, model))
    assert_same(found.flatten(1), expected.flatten(1))


@every_beamformer
def test_exports_to_a_program_that_is_right_on_other_data(traced):
    module, first, second = call_of(traced)
    program = torch.export.export(module, first).module()
    assert_same(weights(program(*second)), weights(module(*second)))


def test_a_method_that_holds_an_array_compiles_and_exports():
    model, inputs = tb.CovarianceReconstruction(tb.ULA(4, pattern=90)), (TRIALS.x, TRIALS.a)
    torch.compiler.reset()
    compiled = torch.compile(model, fullgraph=True, backend=COMPILER)
    for program in (torch.export.export(model, inputs).module(), compiled):
        assert_same(program(*OTHER), model(*OTHER))


@every_beamformer
def test_vmap_equals_a_batch(model):
    x, a = TRIALS.x, TRIALS.a

    def call(x, a):
        return model.update(x, a)[0] if is_online(model) else model(x, a)

    assert_same(torch.func.vmap(call)(x, a), model(x, a))
    assert_same(torch.func.vmap(call, (None, 0))(x[0], a), model(x[0], a))


@every_beamformer
def test_grad_and_jvp_agree_with_autograd(model):
    x, a = TRIALS.x, TRIALS.a
    probe, tangents = noise(*a.shape), (noise(*x.shape, seed=1), noise(*a.shape, seed=2))

    def cost(x, a):
        return ((model.update(x, a)[0] if is_online(model) else model(x, a)) * probe).real.sum()

    leaves = x.clone().requires_grad_(), a.clone().requires_grad_()
    expected = torch.autograd.grad(cost(*leaves), leaves)
    torch.testing.assert_close(torch.func.grad(cost, (0, 1))(x, a), expected)
    slope = sum(
        (gradient.conj() * tangent).real.sum() for gradient, tangent in zip(expected, tangents, strict=True)
    )
    torch.testing.assert_close(torch.func.jvp(cost, (x, a), tangents)[1], slope)
