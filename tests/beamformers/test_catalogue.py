"""Beamformers by name, without Hydra."""

import inspect

import pytest

import torchbeam as tb
from torchbeam.beamformers import catalogue
from torchbeam.train.config import load_beamformer

ARRAY = tb.ULA(6, spacing=0.4)


@pytest.mark.parametrize("name", catalogue.names())
def test_a_name_builds_what_hydra_builds(name):
    ours, hydras = catalogue.build(name, ARRAY), load_beamformer(name, ARRAY)
    assert type(ours) is type(hydras)
    # A sweep builds a module again from these attributes.
    for argument in inspect.signature(type(ours)).parameters.keys() - {"args", "kwargs"}:
        assert repr(getattr(ours, argument)) == repr(getattr(hydras, argument))


def test_settings_replace_those_of_the_name():
    assert catalogue.build("ccm-avf", iterations=8).iterations == 8


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("MVDR", "'MVDR' is called 'smi'"),
        ("capon", "is called 'smi'"),
        ("DelayAndSum", "is called 'delay-and-sum'"),
        ("ccm-afv", "did you mean 'ccm-avf'"),
        ("lcmv", "needs the array"),
    ],
)
def test_a_wrong_name_is_told_the_right_one(name, message):
    with pytest.raises(ValueError, match=message):
        catalogue.build(name)
