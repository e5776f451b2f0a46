"""Every public name has an example in its docstring, which the reference shows, and the example runs."""

import doctest

import numpy as np
import pytest
import torch

import torchbeam as tb
from scripts.tools.site.reference import public

PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    item = PUBLIC[name]
    assert ">>> " in (item.__doc__ or ""), f"{name} has no example"
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(item, name, globs={"tb": tb, "torch": torch, "np": np}):
        runner.run(test)
    assert runner.tries and not runner.failures
