"""Model files."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch import nn

import torchbeam as tb
from tests.support import run_python, small_trials
from torchbeam import storage

FIXTURES = Path(__file__).parent / "train" / "training" / "fixtures"
MODEL, CHECKPOINT = FIXTURES / "model-v1.pt", FIXTURES / "checkpoint-v1.ckpt"


class Own(nn.Module):
    def __init__(self, width=2):
        super().__init__()
        self.layer = nn.Linear(width, 1)


class Touch:
    """Unpickling this makes a file."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "modèle 1.pt"


def altered(file, **changes):
    torch.save(torch.load(MODEL) | changes, file)
    return file


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_saved_model_gives_the_same_weights(file, dtype):
    model = tb.CCMAVF(4, 0.2, "auto", "recursive", ["mu0", "ridge"], forgetting=0.9).to(dtype)
    for parameter in model.parameters():
        parameter.data += 0.1
    tb.save(model, file)
    loaded, trials = tb.load(str(file)), small_trials(snapshots=6)
    assert (type(loaded), loaded.training) == (tb.CCMAVF, False)
    assert torch.equal(loaded(trials.x, trials.a), model(trials.x, trials.a))


def test_a_model_file_of_format_1_keeps_its_meaning():
    model = tb.load(MODEL)
    assert (model.iterations, model.modulus, model.statistics) == (2, "auto", "frozen")
    expected = {
        "mu0": 0.5,
        "carry": -0.1,
        "step": [0.7, 0.3],
        "momentum": [0.0, 0.2],
        "modulus": [2.0, 0.8],
        "ridge": [0.4, 3.0],
    }
    torch.testing.assert_close(
        model.unfolding.scalars(), {kind: torch.tensor(value) for kind, value in expected.items()}
    )


def test_a_checkpoint_loads_as_its_model_without_lightning():
    code = f"""
import sys, torchbeam as tb
tb.pretrained("unfolded-ccm-avf")
print(tb.load({str(CHECKPOINT)!r}).unfolding.log_step.tolist())
print([name for name in ("lightning", "hydra", "omegaconf", "matplotlib") if name in sys.modules])
"""
    expected = torch.load(CHECKPOINT, weights_only=True)["state_dict"]["model.unfolding.log_step"]
    assert run_python(code).splitlines() == [str(expected.tolist()), "[]"]


@given(data=st.data())
def test_a_damaged_file_is_refused_or_gives_the_same_model(tmp_path_factory, data):
    file, intact = tmp_path_factory.getbasetemp() / "damaged.pt", MODEL.read_bytes()
    place = data.draw(st.integers(0, len(intact) - 1))
    file.write_bytes(intact[:place])
    with pytest.raises(ValueError, match=r"damaged\.pt: truncated"):
        tb.load(file)
    file.write_bytes(intact[:place] + bytes([intact[place] ^ 0x10]) + intact[place + 1 :])
    with suppress(ValueError):
        torch.testing.assert_close(tb.load(file).state_dict(), tb.load(MODEL).state_dict(), rtol=0, atol=0)


def test_one_flipped_bit_in_a_parameter_is_noticed(file):
    intact, values = MODEL.read_bytes(), torch.load(MODEL)["state"]["unfolding.log_step"].numpy().tobytes()
    file.write_bytes(intact.replace(values, bytes([values[0] ^ 1]) + values[1:]))
    with pytest.raises(ValueError, match="damaged"):
        tb.load(file)


@pytest.mark.parametrize(
    "write",
    [
        lambda file: file.write_text("text"),
        lambda file: file.write_bytes(pickle.dumps(Touch(file.with_name("touched")))),
        lambda file: torch.save(Touch(file.with_name("touched")), file),
        lambda file: torch.save(Own().state_dict(), file),
        lambda file: torch.save(torch.zeros(3), file),
        lambda file: (np.savez(file, x=1), Path(f"{file}.npz").rename(file)),
    ],
    ids=["text", "pickle", "pickled object", "state dict", "tensor", "npz"],
)
def test_a_foreign_file_is_refused_and_nothing_in_it_runs(file, write):
    write(file)
    with pytest.raises(ValueError, match=r"modèle 1\.pt: .*not a torchbeam model file"):
        tb.load(file)
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 2}, "format version 2 .* install a newer release"),
        ({"class": "torchbeam.Future"}, "may be from a newer release"),
        ({"class": "torchbeam.load"}, "not a model class"),
        ({"class": "torch.nn.Identity"}, "not part of torchbeam"),
        ({"arguments": {"iterations": 5, "learnable": True}}, "do not fit torchbeam.CCMAVF"),
        ({"arguments": {"layers": 5}}, "do not fit .* 'layers'"),
        ({"state": None}, "lacks the class, the arguments or the parameters"),
    ],
)
def test_contents_that_do_not_fit_are_named(file, changes, message):
    with pytest.raises(ValueError, match=message):
        tb.load(altered(file, **changes))


def test_a_missing_file_a_folder_and_an_unknown_name(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"absent\.pt"):
        tb.load(tmp_path / "absent.pt")
    with pytest.raises(IsADirectoryError, match=r"such as .*model\.pt"):
        tb.load(tmp_path)
    with pytest.raises(ValueError, match="did you mean 'unfolded-ccm-avf'"):
        tb.pretrained("unfolded-ccmavf")


def test_a_users_class_loads_only_when_trusted(file):
    model = Own(width=5)
    with pytest.raises(ValueError, match=r"argument 'width' .* no such attribute"):
        tb.save(model, file)
    tb.save(model, file, {"width": 5})
    with pytest.raises(ValueError, match=r"trust='.*\.Own'"):
        tb.load(file)
    random_state = torch.get_rng_state()
    assert torch.equal(tb.load(file, trust=Own).layer.weight, model.layer.weight)
    assert torch.equal(torch.get_rng_state(), random_state)


class Drawing(nn.Module):
    """Initialises itself in many ways, while another thread draws from the global generator."""

    def __init__(self):
        super().__init__()
        self.parts = nn.Sequential(nn.Linear(2, 2), nn.GRU(2, 2), nn.Embedding(2, 2))
        with ThreadPoolExecutor(1) as pool:
            self.drawn = pool.submit(torch.rand, 3).result()
        self.vector = nn.Parameter(torch.randn_like(torch.rand(3)) + torch.randperm(3))
        nn.init.orthogonal_(self.parts[0].weight)
        nn.init.trunc_normal_(self.parts[2].weight)


def test_loading_leaves_the_random_numbers_of_every_thread_alone(file):
    tb.save(Drawing(), file)
    torch.manual_seed(0)
    expected = torch.rand(3), torch.rand(3)
    torch.manual_seed(0)
    during = tb.load(file, trust=Drawing).drawn
    tb.pretrained("hybrid-ccm-avf")
    torch.testing.assert_close((during, torch.rand(3)), expected)


def test_a_constructor_that_seeds_gets_the_same_numbers_on_loading(file):
    class Seeded(nn.Module):
        def __init__(self):
            super().__init__()
            torch.manual_seed(12345)
            self.projection = torch.cat([torch.randn(2), torch.randn(2)])

    model = Seeded()
    tb.save(model, file)
    assert torch.equal(tb.load(file, trust=Seeded).projection, model.projection)


def test_a_save_that_fails_keeps_the_earlier_file(file, monkeypatch):
    model = tb.CCMAVF(learnable=True)
    tb.save(model, file)
    earlier = file.read_bytes()

    def fill_the_disk(contents, draft):
        draft.write(b"half")
        raise OSError("No space left on device")

    monkeypatch.setattr(storage.torch, "save", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        tb.save(model, file)
    model.unfolding.log_step.data[1] = torch.nan
    with pytest.raises(ValueError, match=r"unfolding\.log_step holds NaN"):
        tb.save(model, file)
    assert file.read_bytes() == earlier
    assert list(file.parent.iterdir()) == [file]


class Wrapper(torch.nn.Module):
    def __init__(self, inner):
        super().__init__()
        self.inner = inner


def test_arrays_and_models_among_the_arguments_are_stored_too(tmp_path):
    array = tb.UCA(5, 0.4, coupling=0.1j)
    tb.save(tb.LCMV(array, nulls=[40.0]), tmp_path / "lcmv.pt")
    assert tb.load(tmp_path / "lcmv.pt").array == array

    inner = tb.CCMAVF(2, modulus="estimate", learnable=["step"])
    inner.unfolding.log_step.data += 0.5
    tb.save(Wrapper(Wrapper(inner)), tmp_path / "nested.pt")
    loaded = tb.load(tmp_path / "nested.pt", trust=Wrapper).inner.inner
    assert loaded.modulus == "estimate" and loaded.unfolding.log_step.tolist() == [0.5, 0.5]


def test_a_part_is_trusted_no_more_than_a_whole_model(tmp_path):
    contents = storage.pack(tb.LCMV(tb.ULA(4)))
    contents["arguments"]["array"]["torchbeam-part"]["class"] = "pathlib.Path"
    torch.save(contents, tmp_path / "model.pt")
    with pytest.raises(ValueError, match="is not part of torchbeam"):
        tb.load(tmp_path / "model.pt")


def test_a_pretrained_model_that_ignores_the_geometry_refuses_it():
    with pytest.raises(ValueError, match="makes no use of the geometry"):
        tb.pretrained("unfolded-ccm-avf", array=tb.ULA(4))
