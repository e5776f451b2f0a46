import warnings

import numpy as np
import pytest


@pytest.fixture
def x():
    """60 snapshots of 4 sensors, in whole numbers that every sample type holds exactly."""
    parts = np.random.default_rng(0).integers(-100, 100, (60, 4, 2))
    return parts[..., 0] + 1j * parts[..., 1]


@pytest.fixture
def iq(x):
    return np.stack([x.real, x.imag], -1)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def no_unexpected_warning():
    """A file that is clear is read without a warning."""
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=UserWarning, module="torchbeam")
        yield
