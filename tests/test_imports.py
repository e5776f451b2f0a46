"""What using the library loads, in a fresh interpreter."""

from tests.support import run_python

HEAVY = {
    "h5py",
    "hydra",
    "lightning",
    "llvmlite",
    "matplotlib",
    "numba",
    "omegaconf",
    "scipy",
    "sigmf",
    "soundfile",
    "tensorboard",
}


def test_every_public_name_and_small_calls_load_only_torch_and_numpy():
    loaded = run_python("""
import sys
import torchbeam as tb

for name in tb.__all__:
    getattr(tb, name)
trials = tb.Scene().draw(2, 50)
for model in (tb.CCMAVF(), tb.SMI(), tb.SG(), tb.RLS(), tb.pretrained("neural-ccm-avf")):
    tb.output_sinr(model(trials.x, trials.a), trials)
print(*sys.modules)
""").split()
    assert "torch" in loaded
    assert not HEAVY.intersection(loaded)
    assert "torchbeam.train" not in loaded


def test_large_calls_work_without_numba():
    printed = run_python("""
import sys
sys.modules["numba"] = None
import torchbeam as tb

trials = tb.Scene().draw(64, 500)
for model in (tb.CCMAVF(), tb.SG("ccm"), tb.MSWF()):
    assert tb.output_sinr(model(trials.x, trials.a), trials).mean() > 14
try:
    with tb.fast_path(True):
        pass
except ImportError as error:
    print(error)
""")
    assert "need Numba" in printed and "[fast]" in printed
