"""What every beamformer promises on ordinary data."""

import copy
import inspect

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, every_beamformer, every_path
from tests.support import assert_distortionless, assert_same, noise, small_trials
from torchbeam.beamformers import batching


@pytest.fixture
def trials(path):
    """Double precision where it is cheap. Each precision costs the fused path another compilation."""
    return small_trials(snapshots=16, dtype=torch.complex64 if path == "fused" else torch.complex128)


def test_every_public_beamformer_is_in_the_catalogue_and_needs_no_arguments():
    public = [getattr(tb, name) for name in tb.__all__]
    classes = {item for item in public if inspect.isclass(item) and issubclass(item, tb.Beamformer)}
    listed = {
        next(kind for kind in type(build()).__mro__ if kind in classes) for build in BEAMFORMERS.values()
    }
    assert classes - {tb.Beamformer} == listed
    trials = small_trials()
    for kind in classes - {tb.Beamformer}:
        assert_distortionless(kind()(trials.x, trials.a), trials.a)


@every_path
def test_look_direction_passes_unchanged_whatever_its_scale(model, trials):
    a = trials.a * trials.a.new_tensor([1, 0.4j, -3 + 1j])[:, None]
    assert_distortionless(model(trials.x, a), a)


@every_path
def test_batched_equals_one_at_a_time(model, trials):
    x = trials.x * trials.x.new_tensor([1, 0.5, 1.5])[:, None, None]
    assert_same(model(x, trials.a), torch.stack([model(*pair) for pair in zip(x, trials.a, strict=True)]))


@every_path
def test_leading_dimensions_broadcast(model, trials):
    x, a = trials.x[:2], trials.a
    pairs = model(x.repeat_interleave(3, 0), a.repeat(2, 1)).unflatten(0, (2, 3))
    assert_same(model(x[0], a), pairs[0])
    assert_same(model(x, a[0]), pairs[:, 0])
    assert_same(model(x[:, None], a), pairs)
    assert_same(model(x, a[:, None]), pairs.transpose(0, 1))
    assert_same(model.trajectory(x[:, None], a, [5, 16])[..., 1, :], pairs)


@every_beamformer
def test_chunks_give_what_one_piece_gives(model, monkeypatch):
    trials = small_trials(3, snapshots=8)
    x, a = trials.x, trials.a
    calls = [(x, a), (x, a[0]), (x, a[:1]), (x[:, None], a), (x, a[:, None]), (x[:1], a)]
    whole = [model(*call) for call in calls], model.trajectory(x, a, [7, 8])
    monkeypatch.setattr(batching, "_CHUNK_BYTES", x.nbytes // 2 // torch.get_num_threads())
    for call, expected in zip(calls, whole[0], strict=True):
        assert_same(model(*call), expected)
    assert_same(model.trajectory(x, a, [7, 8]), whole[1])


@every_path
def test_empty_batch_gives_no_weights(model, trials):
    x, a = trials.x[:, :3], trials.a
    assert model(x[:0], a[:0]).shape == model(x[:0], a[0]).shape == model(x[0], a[:0]).shape == (0, 6)
    assert model.trajectory(x[:0], a[0], [1, 3]).shape == (0, 2, 6)


@every_path
def test_trajectory_equals_forward_on_prefixes(model, trials):
    at = [16, 9, 12, 9]
    expected = torch.stack([model(trials.x[:, :count], trials.a) for count in at], 1)
    assert_same(model.trajectory(trials.x, trials.a, at), expected)


@every_beamformer
def test_weights_take_the_precision_of_x(model):
    trials = small_trials()
    double = model(trials.x, trials.a)
    single = model(trials.x.cfloat(), trials.a)
    assert (single.dtype, double.dtype) == (torch.complex64, torch.complex128)
    assert model(trials.x[:, :2], trials.a.cfloat()).dtype == torch.complex128
    assert model.double().trajectory(trials.x.cfloat(), trials.a, [2]).dtype == torch.complex64
    assert_same(single, double)


@every_path
def test_a_call_changes_neither_the_model_nor_its_inputs(model, trials):
    x, a, before = trials.x.clone(), trials.a.clone(), copy.deepcopy(model.state_dict())
    first = model(x, a)
    model(2 * x[1:, :9], a[:2])
    assert torch.equal(model(x, a), first)
    assert torch.equal(x, trials.x) and torch.equal(a, trials.a)
    torch.testing.assert_close(model.state_dict(), before, rtol=0, atol=0)


@every_path
def test_views_and_numpy_arrays_are_read_as_their_values(model, trials):
    x, a = trials.x, trials.a
    expected = model(x, a)
    swapped = x.numpy().astype(x.numpy().dtype.newbyteorder())
    swapped.flags.writeable = False
    for form in [
        (x.conj().resolve_conj().conj(), a.conj().resolve_conj().conj()),
        (x.mT.contiguous().mT, a.T.contiguous().T),
        (x.repeat_interleave(2, -1)[..., ::2], a.repeat_interleave(2, -1)[..., ::2]),
        (swapped, a.numpy()[:, ::-1].copy()[:, ::-1]),
    ]:
        w = model(*form)
        assert_same(w.numpy(), expected)  # numpy() refuses weights that are a conjugate view.


@every_path
def test_level_matters_only_through_the_modulus(model, trials):
    scaled = copy.deepcopy(model)
    for gain in (1e-6, 1e6):
        if model._fixed_modulus is not None:
            scaled._fixed_modulus = model._fixed_modulus * gain**2
        assert_same(scaled(gain * trials.x, trials.a), model(trials.x, trials.a))


@every_beamformer
def test_gradients_match_finite_differences(model):
    trials = small_trials(2, snapshots=8, sensors=4, snr_db=15.0, interferer_azimuths=(-35.0,))
    parameters = dict(model.double().named_parameters())
    directions = {
        key: noise(*value.shape, seed=seed).real for seed, (key, value) in enumerate(parameters.items())
    }

    def weights(x, a, distance):
        moved = {key: value + distance * directions[key] for key, value in parameters.items()}
        return torch.func.functional_call(model, moved, (x, a))

    inputs = [value.requires_grad_() for value in (trials.x, trials.a, torch.zeros((), dtype=torch.float64))]
    with torch.random.fork_rng():
        torch.manual_seed(0)
        assert torch.autograd.gradcheck(weights, inputs, fast_mode=True, check_undefined_grad=False)


@every_beamformer
def test_every_parameter_takes_part(model):
    """One that does not stops distributed training."""
    trials = small_trials(1, snapshots=4)
    model.requires_grad_()(trials.x.requires_grad_(), trials.a).real.sum().backward()
    assert not [name for name, parameter in model.named_parameters() if parameter.grad is None]
