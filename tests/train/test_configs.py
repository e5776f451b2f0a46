"""Every packaged config composes and builds what it names."""

import pytest
from hydra import compose, initialize_config_module
from hydra.utils import get_object
from omegaconf import OmegaConf

import torchbeam as tb
from tests.support import assert_distortionless
from torchbeam.comparison.compare import plan_comparison
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.tuning.tuned import read_tuned
from torchbeam.simulation.scene import NAMED
from torchbeam.train import config
from torchbeam.train.evaluation.settings import comparison_arguments
from torchbeam.train.experiments import check_experiment
from torchbeam.train.options import SAMPLING


def runs(command, experiment):
    try:
        check_experiment(command, [f"experiment={experiment}"])
    except ValueError:
        return False
    return True


EVALUATIONS = [name for name in config.names("experiment") if runs("evaluate", name)]
NARROWBAND = [name for name in config.names("beamformer") if "taps" not in config.read("beamformer", name)]
TRAININGS = [
    f"{group}={name}"
    for group in ("experiment", "loss", "model", "optimizer", "source", "trainer")
    for name in config.names(group)
    if name not in EVALUATIONS
]


def composed(command, *overrides):
    with initialize_config_module("torchbeam.conf", version_base="1.3"):
        return compose(command, [*overrides, "++output=unused"])


def targets(node):
    if isinstance(node, dict) and "_target_" in node:
        yield node["_target_"]
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from targets(child)


@pytest.mark.parametrize("name", config.names("scene"))
def test_a_named_scene_is_the_same_from_python_and_from_its_config(name):
    assert config.load_scene(name) == tb.Scene.named(name)


@pytest.mark.parametrize("name", config.names("scene"))
def test_a_scene_draws(name):
    assert config.load_scene(name).draw(1, 2).x.isfinite().all()


@pytest.mark.parametrize("name", NARROWBAND)
def test_a_beamformer_gives_weights(name):
    scene = tb.Scene(array=tb.ULA(8, spacing=0.4), interferers=2)
    trials = scene.draw(2, 16)
    model = config.load_beamformer(name, scene.array)
    assert_distortionless(model(trials.x, trials.a), trials.a)
    asks = "array" in list(config.read("beamformer", name))
    assert getattr(model, "array", None) == (scene.array if asks else None)


@pytest.mark.parametrize("name", ["null", *EVALUATIONS])
def test_an_evaluation_builds_its_scenes_and_methods(name):
    arguments = comparison_arguments(composed("evaluate", *[f"experiment={name}"] * (name != "null")))
    plan = plan_comparison(sampling=Sampling.checked(*map(arguments.pop, SAMPLING)), **arguments)
    assert len({point.method for point in plan.points}) == len(arguments["methods"]) + 3
    flat = "No iterations to sweep, and so a flat line: cmv-sg, ccm-sg, cmv-rls, ccm-rls."
    assert plan.notes == [flat] * (name == "paper")


def test_the_leaderboard_has_every_method_and_named_scene():
    options = composed("evaluate", "experiment=leaderboard")
    assert {*options.methods, "delay-and-sum"} == set(NARROWBAND)
    assert list(options.scenes) == list(NAMED)


@pytest.mark.parametrize("scene", NAMED)
def test_the_tuned_settings_cover_the_search_and_lie_on_its_grids(scene):
    options, tuned = composed("tune"), read_tuned(scene)
    assert tuned.keys() == options.grids.keys()
    for method, grid in options.grids.items():
        assert list(tuned[method]) == options.snapshots
        for settings in tuned[method].values():
            assert settings.keys() == grid.keys()
            assert all(value in grid[key] for key, value in settings.items())


@pytest.mark.parametrize("choice", TRAININGS)
def test_a_training_config_names_real_code_and_builds_its_model(choice):
    options = composed("train", choice)
    assert all(callable(get_object(target)) for target in targets(OmegaConf.to_container(options)))
    assert list(config.build(options.model).parameters())
