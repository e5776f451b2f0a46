"""The Triton kernels on CPU tensors. ``test_triton.py`` runs this file in a process that interprets them."""

import warnings

import numpy as np
import pytest
import torch
from triton.runtime import interpreter
from triton.runtime.interpreter import InterpretedFunction, interpreter_builder

import torchbeam as tb
from tests.beamformers.catalogue import perturbed
from tests.beamformers.test_degenerate import degenerate_batches, failing
from tests.support import assert_same, small_trials
from torchbeam.beamformers import online
from torchbeam.comparison.agreement import check_device
from torchbeam.kernels import dispatch
from torchbeam.kernels.triton import launch, recursions, verification

MODELS = {
    "ccm-avf": lambda: tb.CCMAVF(2, statistics="recursive"),
    "unfolded": lambda: perturbed(
        tb.CCMAVF(2, modulus="auto", statistics="recursive", learnable=True, forgetting=0.95)
    ),
    "ccm-rls": lambda: perturbed(tb.RLS("ccm", loading=2.0, forgetting=0.9, modulus="auto", learnable=True)),
    "cmv-rls": lambda: tb.RLS("cmv", loading=5.0),
    "ccm-sg": lambda: tb.SG("ccm", step=0.8, forgetting=0.9, modulus="auto"),
    "cmv-sg": lambda: tb.SG("cmv", step=0.3),
}
pytestmark = pytest.mark.filterwarnings("ignore:modulus=")


@pytest.fixture(autouse=True)
def launches(monkeypatch):
    """The CPU stands in for a GPU. Lists the kernels launched, and fails on any access outside a tensor."""
    names, spans, patched, run, patch = [], [], {}, InterpretedFunction.run, interpreter._patch_lang

    def patch_once(
        function,
    ):  # The interpreter does this at every call within a kernel, for most of its time.
        if function.__module__ not in patched:
            patched[function.__module__] = patch(function)
        return patched[function.__module__]

    def spy(kernel, *arguments, **options):
        names.append(kernel.fn.__name__)
        patched.clear()
        spans[:] = [(t.data_ptr(), t.data_ptr() + t.nbytes) for t in arguments if torch.is_tensor(t)]
        return run(kernel, *arguments, **options)

    def guarded(access, place):
        def call(pointers, *rest):
            used = pointers.data[rest[place].data.astype(bool)]
            assert not used.size or any(low <= used.min() and used.max() < high for low, high in spans)
            return access(pointers, *rest)

        return call

    for name, place in (("create_masked_load", 0), ("create_masked_store", 1)):
        monkeypatch.setattr(interpreter_builder, name, guarded(getattr(interpreter_builder, name), place))
    monkeypatch.setattr(interpreter, "_patch_lang", patch_once)
    monkeypatch.setattr(InterpretedFunction, "run", spy)
    monkeypatch.setattr(dispatch, "_GPU", "cpu")
    monkeypatch.setattr(verification, "_verdicts", {})
    monkeypatch.delenv("TORCHBEAM_FAST", raising=False)
    with torch.no_grad(), np.errstate(all="ignore"):
        yield names


@pytest.fixture
def unchecked(monkeypatch):
    """No first-use check, which would hide a wrong kernel behind torch."""
    monkeypatch.setattr(online, "verified", lambda *_: True)


def in_torch(call, *arguments):
    with tb.fast_path(False):
        return call(*arguments)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("sensors", [3, 40])
def test_a_trajectory_is_one_launch_and_agrees_with_torch(name, sensors, launches, unchecked):
    model, trials = MODELS[name](), small_trials(1, 7, sensors, torch.complex64)
    arguments = trials.x, 2j * trials.a if model._auto else trials.a, [1, 4, 7]
    assert_same(model.trajectory(*arguments), in_torch(model.trajectory, *arguments), 1e-4)
    assert len(launches) == 1


@pytest.mark.parametrize("name", MODELS)
def test_a_state_passes_between_calls_of_the_kernel_and_of_torch(name, launches, unchecked):
    model, trials = MODELS[name](), small_trials(1, 12, 5, torch.complex64)
    first, second, third, fourth = trials.x.split([3, 3, 2, 4], 1)
    state = model.update(first, trials.a, in_torch(model.update, fourth, trials.a)[1])[1]
    before = [field.clone() for field in state.memory]
    later = model.update(second, trials.a, state)[1]
    assert all(map(torch.equal, before, state.memory)) and len(launches) == 2
    whole = torch.cat([fourth, first, second, third], 1)
    assert_same(in_torch(model.update, third, trials.a, later)[0], in_torch(model, whole, trials.a), 1e-4)


@pytest.mark.parametrize("name", MODELS)
def test_degenerate_inputs_agree_with_torch(name, launches, unchecked):
    model = MODELS[name]()
    for names, x, a in degenerate_batches(model, torch.complex64):
        x = x[:, 4:8] if x.shape[1] > 4 else x  # Interpreting is slow. This still starts with zeros.
        expected, wide = (in_torch(model, each, a) for each in (x, x.cdouble()))
        error, rounding = ((w - expected).norm(dim=-1) / expected.norm(dim=-1) for w in (model(x, a), wide))
        # Where rounding decides torch's answer too, the kernel may differ from it as much as complex128 does.
        assert not failing(names, (error < 1e-3 + 2 * rounding)[:, None])
        assert (rounding > 1e-3).sum() <= 2
    assert len(launches) == 4


def test_batches_broadcast_and_views_are_read_as_their_values(launches, unchecked):
    model, trials = MODELS["cmv-rls"](), small_trials(2, 4, 6, torch.complex64)
    x, a = trials.x[:, None, ::2, ::2].conj(), trials.a[:, ::2].conj()
    assert_same(model(x, a), in_torch(model, x, a), 1e-4)
    assert model(x[:0], a).shape == (0, 2, 3) and len(launches) == 1


@pytest.mark.parametrize("name", ["ccm-avf", "cmv-rls", "cmv-sg"])
def test_nan_is_reported_as_on_the_torch_path(name, unchecked):
    trials = small_trials(1, 2, 3, torch.complex64)
    with pytest.raises(ValueError, match="NaN"):
        MODELS[name]()(trials.x * torch.tensor([1, torch.nan, 1]), trials.a)


def test_an_overflow_is_reported(unchecked):
    trials = small_trials(1, 2, 3, torch.complex64)
    with pytest.raises(FloatingPointError, match="overflowed"):
        MODELS["ccm-avf"]()(1e12 * trials.x, trials.a)


def test_other_types_sizes_derivatives_and_subclasses_take_the_torch_path(launches):
    class Timid(tb.SG):
        def _step(self, memory, new, look):
            return memory

    trials, wide = small_trials(1, 2, 3, torch.complex64), small_trials(1, 2, 65, torch.complex64)
    tb.SG()(trials.x.to(torch.complex128), trials.a)
    tb.SG()(wide.x, wide.a)
    Timid()(trials.x, trials.a)
    with torch.enable_grad():
        assert tb.SG(learnable=True)(trials.x, trials.a).requires_grad
    assert not launches


@pytest.mark.parametrize("name", ["unfolded", "ccm-rls", "cmv-sg"])
def test_a_sound_kernel_is_checked_once(name, launches):
    model, trials = MODELS[name](), small_trials(1, 1, 5, torch.complex64)
    random = torch.get_rng_state()
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "using torch")
        model(trials.x, trials.a)
        model(trials.x, trials.a)
    assert len(launches) == 2 + 2 and torch.equal(random, torch.get_rng_state())


def forgetful(name, inputs, outputs, *rest, sound=launch.recursion):
    """Right within a call, but it does not write the matrix back."""
    sound(name, inputs, [*outputs[:2], outputs[2].clone(), *outputs[3:]], *rest)


def broken(*_):
    raise RuntimeError("no kernel image")


@pytest.mark.parametrize(
    ("module", "part", "fault", "message"),
    [
        (recursions, "times", recursions.adjoint_times, "differs from torch by"),
        (launch, "recursion", forgetful, "differs from torch by"),
        (launch, "recursion", broken, "failed with RuntimeError: no kernel image"),
    ],
    ids=["wrong product", "lost state", "error"],
)
def test_a_faulty_kernel_gives_way_to_torch_with_one_warning(module, part, fault, message, monkeypatch):
    monkeypatch.setattr(module, part, fault)
    model, trials = MODELS["ccm-rls"](), small_trials(1, 6, 5, torch.complex64)
    with pytest.warns(RuntimeWarning, match=rf"using torch.*RLS \(ccm.*5 sensors.*{message}") as caught:
        found = [model(trials.x, trials.a) for _ in range(2)]
    assert len(caught) == 1
    assert all(torch.equal(w, in_torch(model, trials.x, trials.a)) for w in found)


def test_the_check_of_a_device_times_the_kernel_beside_torch(launches):
    plain, fused, block = check_device("cpu", 1, ["cmv-sg", "smi"], snapshots=5)
    assert [each.path for each in (plain, fused, block)] == ["torch", "Triton", "torch"]
    assert fused.agrees and fused.seconds > 0 and set(launches) == {"sg"}


def test_the_check_of_a_device_fails_a_kernel_that_gave_way(monkeypatch):
    monkeypatch.setattr(launch, "recursion", broken)
    plain, fused = check_device("cpu", 1, ["cmv-sg"], snapshots=5)
    assert plain.agrees and not fused.agrees and "no kernel image" in fused.remarks[0]
