"""All that can be proved of the Triton kernels without a GPU, and their agreement on one.

The interpreter accepts what the compiler refuses, so both are tried. Triton chooses between them when it is
imported, so the interpreter gets a process of its own.
"""

import os
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, needs_cuda, small_trials

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Triton is built for Linux")


def test_the_kernels_agree_with_torch_in_the_interpreter():
    tests = Path(__file__).with_name("interpreted.py")
    command = [sys.executable, "-m", "pytest", "-q", "--tb=short", "-p", "no:cacheprovider", str(tests)]
    environment = os.environ | {"TRITON_INTERPRET": "1", "PYTEST_ADDOPTS": ""}
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0 and "skipped" not in result.stdout, result.stdout + result.stderr


@pytest.mark.parametrize("name", ["recursive", "rls", "sg"])
@pytest.mark.parametrize(("sensors", "capability", "largest"), [(40, 80, True), (5, 90, False)])
def test_each_kernel_compiles_and_fits_its_registers(
    name, sensors, capability, largest, tmp_path, monkeypatch
):
    from scripts.benchmarks.registers import compile_kernel

    monkeypatch.setenv("TRITON_CACHE_DIR", str(tmp_path))
    usage = compile_kernel(name, sensors, capability, largest)
    assert 16 < usage.registers <= 255 and usage.spilled_bytes <= 16


@needs_cuda
@pytest.mark.filterwarnings("error:using torch")
def test_the_kernels_agree_with_torch_on_cuda():
    models = (
        tb.CCMAVF(statistics="recursive"),
        tb.RLS(forgetting=0.99, modulus="auto"),
        tb.RLS("cmv"),
        tb.SG(),
    )
    for model, sensors in product(models, [1, 5, 16, 40, 64]):
        trials = small_trials(33, 200, sensors, torch.complex64)
        found = model.trajectory(trials.x.cuda(), trials.a.cuda(), [100, 200])
        assert_same(found, model.trajectory(trials.x, trials.a, [100, 200]), 1e-2)
