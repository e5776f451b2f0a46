import pytest

from tests.train.training.runs import OWN, train


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Each test has an empty working folder, and can import the user's own module."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(OWN)


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """A finished run of a model that has random initial parameters and dropout. Only for reading."""
    return train(tmp_path_factory.mktemp("unbroken"), "model=loaded")
