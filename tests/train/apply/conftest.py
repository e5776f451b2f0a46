import sys
from types import SimpleNamespace

import numpy as np
import pytest

from tests.train.apply.signals import receive
from torchbeam.train.apply.command import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def apply(monkeypatch, capsys):
    """Runs the command in this process, and checks its exit status."""

    def run(*arguments, status=0):
        words = [
            word for each in arguments for word in (each.split() if isinstance(each, str) else [str(each)])
        ]
        monkeypatch.setattr(sys, "argv", ["torchbeam", *words])
        found = 0
        try:
            main()
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert found == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def extract(apply):
    """The output for snapshots ``x``, from 20° by CCM-AVF unless the flags say otherwise."""

    def run(x, *flags):
        np.save("in.npy", x)
        result = apply("in.npy --azimuth 20 --method ccm-avf -o out.npy", *flags)
        return np.load("out.npy"), result

    return run


@pytest.fixture
def capture():
    """Writes a.npy, with the wanted signal from 20°, and returns its snapshots and that signal."""
    x, signal = receive()
    np.save("a.npy", x)
    return x, signal
