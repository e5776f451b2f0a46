import gc
import signal

import pytest
from hypothesis import settings

import torchbeam as tb

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=25)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Tracing makes many objects, and each full collection would walk torch's and every test's again."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def _signals():
    """Background jobs and nohup ignore these signals. The commands respect that, but tests send them."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)


@pytest.fixture(params=["torch", "fused"])
def path(request):
    """Runs a test once without the fused kernels and once with them."""
    if request.param == "fused":
        pytest.importorskip("numba")
    with tb.fast_path(request.param == "fused"):
        yield request.param
