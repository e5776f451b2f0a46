"""A subclass or a hook decides the result on every route to it, and a model can stop after any layer."""

import copy

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, every_path, perturbed
from tests.support import assert_same, small_trials
from torchbeam.beamformers.layers import first_layers, layer_count

TRIALS = small_trials(2, snapshots=12, dtype=torch.complex64)
X, A = TRIALS.x, TRIALS.a
WAYS = ["solve", "forward", "hook"]


def blend(w, a):
    """The user's change: half way to delay-and-sum."""
    return (w + a / a.shape[-1]) / 2


def changed(model, way):
    own, parent = copy.deepcopy(model), type(model)
    if way == "hook":
        own.register_forward_hook(lambda module, inputs, w: blend(w, inputs[1]))
    else:
        method = getattr(parent, way)
        own.__class__ = type("Own", (parent,), {way: lambda self, x, a: blend(method(self, x, a), a)})
    return own


@every_path
def test_a_change_holds_in_forward_trajectory_and_iterates(model, path):
    x = X[:, :8]
    expected = blend(model(x, A), A)
    assert_same(changed(model, "solve")(x, A), expected)
    for way in WAYS:
        assert_same(changed(model, way).trajectory(X, A, [8])[:, 0], expected)
    if hasattr(model, "iterates"):
        assert_same(changed(model, "forward").iterates(x, A)[:, -1], expected)


@pytest.mark.parametrize("way", WAYS)
def test_a_change_holds_in_every_layer(way):
    for model in (perturbed(tb.CCMAVF(learnable=True)), tb.CMVAVF()):
        assert_same(changed(model, way).iterates(X, A), blend(model.iterates(X, A), A[:, None]))


@pytest.mark.parametrize("way", ["forward", "hook"])
def test_a_change_holds_in_a_wideband_model(way):
    class Doubled(tb.TappedCCMAVF):
        def forward(self, x, a, delays=None):
            return 2 * super().forward(x, a, delays)

    x, model = small_trials(2, snapshots=40).x, tb.TappedCCMAVF(2, 2)
    own = Doubled(2, 2) if way == "forward" else copy.deepcopy(model)
    if way == "hook":
        own.register_forward_hook(lambda module, inputs, w: 2 * w)
    assert_same(own.trajectory(x, A, [30]), 2 * model.trajectory(x, A, [30]))
    assert_same(own.iterates(x, A), 2 * model.iterates(x, A))


def test_compare_scores_the_change():
    models = {f"{name} {way}": (name, way) for name in ("ccm-avf", "smi", "ccm-rls") for way in WAYS}
    methods = {label: changed(BEAMFORMERS[name](), way) for label, (name, way) in models.items()}
    for name in ("ccm-avf", "smi", "ccm-rls"):
        methods[name] = lambda x, a, name=name: blend(BEAMFORMERS[name]()(x, a), a)
    scene = tb.Scene(array=tb.ULA(6), interferers=2, interferer_db=10)
    rows = tb.compare(methods, scene, snapshots=[8, 12], trials=4, references=[]).rows
    scores = {(row["method"], row["snapshots"]): row["sinr_db"] for row in rows}
    for label, (name, _) in models.items():
        for count in (8, 12):
            assert scores[label, count] == pytest.approx(scores[name, count], abs=0.01)


def test_a_kernel_does_not_stand_in_for_a_changed_step_or_part(path):
    class Frozen(tb.SG):
        def _step(self, memory, new, look):
            return memory

    assert_same(Frozen()(X, A), A / 6)
    assert_same(Frozen().update(X, A)[0], A / 6)
    model = tb.pretrained("neural-ccm-avf").requires_grad_(False)
    last_but_one = model.iterates(X, A)[:, -2]
    model.steps[-1].register_forward_hook(lambda module, inputs, result: inputs[-1])
    assert_same(model(X, A), last_but_one)


@pytest.mark.parametrize("way", ["solve", "forward"])
def test_an_override_may_build_on_iterates_or_trajectory(way):
    def solve(self, x, a):
        return self.iterates(x, a).mean(-2)

    def forward(self, x, a):
        return self.iterates(x, a).mean(-2)

    averaged = type("Averaged", (tb.CCMAVF,), {way: locals()[way]})()
    expected = tb.CCMAVF().iterates(X, A).cumsum(1) / torch.arange(1, 4)[:, None]
    assert_same(averaged(X, A), expected[:, -1])
    assert_same(averaged.iterates(X, A), expected)

    class Smoothed(tb.RLS):
        def forward(self, x, a):
            return self.trajectory(x, a, [x.shape[-2] - 1, x.shape[-2]]).mean(-2)

    assert_same(Smoothed().trajectory(X, A, [8])[:, 0], tb.RLS().trajectory(X, A, [7, 8]).mean(1))


def test_routes_that_cannot_follow_a_change_refuse():
    with pytest.raises(TypeError, match="solve of its own, which needs the snapshots"):
        changed(tb.SMI(), "solve")(tb.Covariance(X.mT @ X.conj()), A)
    for way in ("solve", "forward"):
        with pytest.raises(TypeError, match="which update would skip"):
            changed(tb.RLS(), way).update(X, A)


@pytest.mark.parametrize(
    "name", ["unfolded", "preconditioned", "controlled", "cmv-avf", "pretrained-neural", "hybrid"]
)
def test_the_first_layers_give_the_iterates(model):
    iterates = model.iterates(X, A)
    assert layer_count(model) == iterates.shape[1]
    for count in (1, 2):
        assert_same(first_layers(model, count).trajectory(X, A, [8, 12])[:, 1], iterates[:, count - 1])
    assert torch.equal(model.iterates(X, A), iterates)
    with pytest.raises(ValueError, match=f"built with {iterates.shape[1]} layers, and cannot run 20"):
        first_layers(model, 20)


def test_the_first_layers_of_a_wideband_model_and_of_one_without_any():
    model, x = perturbed(tb.TappedCCMAVF(2, 3, learnable=True)), small_trials(2, snapshots=40).x
    assert_same(first_layers(model, 2)(x, A), model.iterates(x, A)[:, 1])
    with pytest.raises(ValueError, match="SMI has no layers"):
        first_layers(tb.SMI(learnable=True), 1)
