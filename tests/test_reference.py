"""Every public name has an example in its docstring, which the reference shows, and the example runs."""

import doctest
import importlib
import inspect

import numpy as np
import pytest
import torch

import torchbeam as tb


def public():
    names = {name: getattr(tb, name) for name in tb.__all__}
    for name, module in list(names.items()):
        if inspect.ismodule(module):
            del names[name]
            names |= {f"{name}.{each}": getattr(module, each) for each in module.__all__}
    train = importlib.import_module("torchbeam.train")
    return names | {f"train.{name}": getattr(train, name) for name in getattr(train, "__all__", [])}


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
