"""`tb.compare`, against calculations that do not use its code."""

import json
import shutil
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

import torchbeam as tb
from tests.train.evaluation.modules import Blend, Matched
from torchbeam.comparison.compare import plan_comparison
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.run import preparation
from torchbeam.comparison.run.identity import identify
from torchbeam.comparison.run.state import RunState
from torchbeam.kernels import dispatch

TINY = tb.Scene(array=tb.ULA(6), interferers=2, interferer_offset=(25, 70), interferer_db=10)


def compare(methods, scenes=TINY, **options):
    return tb.compare(methods, scenes, **{"snapshots": 20, "trials": 12, "device": "cpu"} | options)


def assert_scores(found, model, scene=TINY):
    trials = scene.draw(12, 20)
    with torch.no_grad():
        np.testing.assert_allclose(found, tb.output_sinr(model(trials.x, trials.a), trials), atol=0.01)


def settings(result, method):
    return [json.loads(row["settings"]) for row in result.rows if row["method"] == method]


def test_every_kind_of_method_runs_under_its_own_label(tmp_path):
    tb.save(trained := tb.CCMAVF(iterations=5, learnable=True), tmp_path / "model.pt")
    methods = {
        "cmv-avf": ("cmv-avf", tb.CMVAVF()),
        "smi(loading=2)": ({"name": "smi", "loading": 2}, tb.SMI(2)),
        str(tmp_path / "model.pt"): (tmp_path / "model.pt", trained),
        "CCMAVF(iterations=8)": (tb.CCMAVF(iterations=8), tb.CCMAVF(iterations=8)),
        "LCMV": (tb.LCMV, tb.LCMV(TINY.array)),
        "MSWF(criterion=cmv, rank=3)": (partial(tb.MSWF, "cmv", rank=3), tb.MSWF("cmv", rank=3)),
    }
    result = compare([given for given, _ in methods.values()])
    assert [row["method"] for row in result.rows] == ["optimum", "least-squares", "delay-and-sum", *methods]
    for label, (_, model) in methods.items():
        assert_scores(result.sinr(label), model)


def test_a_class_gets_the_scenes_array_in_place_of_its_default():
    scene = replace(TINY, array=tb.ULA(6, spacing=0.3, coupling=0.1))
    assert_scores(
        compare(tb.SelfCalibration, scene).sinr("SelfCalibration"), tb.SelfCalibration(scene.array), scene
    )


def test_a_function_is_a_method_whose_further_arguments_can_be_swept():
    def mvdr(x, a, loading=1.0):
        x, a = x.numpy(), a.numpy()
        matrix = x.swapaxes(1, 2) @ x.conj() / x.shape[1]
        matrix += loading * np.mean(abs(x) ** 2, (1, 2), keepdims=True) * np.eye(6)
        return np.linalg.solve(matrix, a[..., None])[..., 0]

    methods = [mvdr, partial(mvdr, loading=3), partial(tb.pretrained, "unfolded-ccm-avf")]
    result = compare(methods, sweep={"mvdr.loading": [0.1]})
    assert_scores(result.sinr("mvdr"), tb.SMI(1))
    assert_scores(result.sinr("mvdr(loading=3)"), tb.SMI(3))
    assert_scores(result.sinr("mvdr", **{"mvdr.loading": 0.1}), tb.SMI(0.1))
    assert_scores(result.sinr("pretrained(name=unfolded-ccm-avf)"), tb.pretrained("unfolded-ccm-avf"))


def test_a_name_with_changes_is_written_as_in_a_config():
    result = compare({"name": "smi", "loading": 2}, {"name": "qam", "snr_db": 5})
    assert_scores(result.sinr("smi(loading=2)", "qam(snr_db=5)"), tb.SMI(2), tb.Scene.named("qam", snr_db=5))
    result = compare([{"name": "smi", "label": "MVDR"}], {"name": "qam", "label": "mine"})
    assert (result.rows[-1]["method"], result.rows[-1]["scene"], result.notes) == ("MVDR", "mine", [])


def test_one_note_covers_the_untuned_scenes_and_another_a_sweep_that_changes_nothing():
    untuned, flat = compare("smi", {"a": TINY, "b": replace(TINY, snr_db=5)}, sweep={"iterations": 2}).notes
    assert untuned.startswith("a; b were never tuned") and flat.startswith("No method has iterations")


def test_a_name_gets_the_scenes_tuned_settings_and_a_module_does_not():
    jammed, loud = tb.Scene.named("jammed"), tb.Scene.named("jammed", snr_db=5)
    result = compare({"MVDR": "smi", "bare": tb.SMI()}, [jammed, loud], snapshots=100, trials=4)
    assert {row["scene"] for row in result.rows} == {"jammed", "jammed(snr_db=5)"}
    assert settings(result, "MVDR") == [{"loading": 0.2}] * 2
    assert result.sinr("MVDR", "jammed").mean() > result.sinr("bare", "jammed").mean() + 5
    (note,) = result.notes
    assert note.startswith("jammed(snr_db=5) was never tuned, so the baselines use the settings of jammed")
    assert settings(compare("smi", {"mine": "jammed"}, snapshots=100, trials=2), "smi") == [{"loading": 0.2}]


def test_a_search_tunes_each_swept_scene_on_other_trials():
    scene = replace(TINY, pointing_error=3, inr_db=20)
    result = compare("smi", scene, sweep={"snr_db": [-10, 20]}, tuning="search")
    _, weak, strong = (found["loading"] for found in settings(result, "smi"))
    for snr_db, won, lost in [(-10, weak, strong), (20, strong, weak)]:
        trials = replace(scene, snr_db=snr_db).draw(256, 20, split="tune")
        assert tb.output_sinr(tb.SMI(won)(trials.x, trials.a), trials).mean() > (
            tb.output_sinr(tb.SMI(lost)(trials.x, trials.a), trials).mean()
        )
    assert not result.notes


def test_at_a_fixed_inr_delay_and_sum_follows_the_snr():
    result = compare("smi", replace(TINY, inr_db=20), sweep={"snr_db": np.array([-10, 10])})
    low, high = (result.sinr("delay-and-sum", snr_db=value) for value in (-10, 10))
    np.testing.assert_allclose(high - low, 20, atol=1e-3)


def test_each_sweep_changes_what_it_names_and_nothing_else():
    mine = tb.MSWF("cmv", rank=3, loading=0.5)
    methods = {"MVDR": "smi", "mine": mine, "nulls": tb.LCMV(TINY.array, sector=2), "avf": "ccm-avf"}
    sweep = {
        "inr_db": torch.tensor([30.0]),
        "sensors": range(4, 10, 4),
        "loading": 3,
        "mine.rank": [2],
        "statistics": ["frozen", "block"],
        "modulation": ["qpsk"],
        "path_azimuths": [-20, 40],
    }
    result, eight = compare(methods, sweep=sweep), replace(TINY, array=tb.ULA(8))
    for label, at, model, scene in [
        ("MVDR", {"inr_db": 30}, tb.SMI(), replace(TINY, interferer_db=30)),
        ("nulls", {"sensors": 8}, tb.LCMV(eight.array, sector=2), eight),
        ("MVDR", {"loading": 3}, tb.SMI(3), TINY),
        ("mine", {"loading": 3}, tb.MSWF("cmv", rank=3, loading=3), TINY),
        ("mine", {"mine.rank": 2}, tb.MSWF("cmv", rank=2, loading=0.5), TINY),
        ("MVDR", {"path_azimuths": 40}, tb.SMI(), replace(TINY, path_azimuths=[40])),
        ("avf", {"loading": 3}, tb.CCMAVF(), TINY),
        ("avf", {"statistics": "frozen"}, tb.CCMAVF(statistics="frozen"), TINY),
        ("avf", {"modulation": "qpsk"}, tb.CCMAVF(), replace(TINY, modulation="qpsk")),
    ]:
        assert_scores(result.sinr(label, **at), model, scene)
    assert (mine.rank, mine.loading) == (3, 0.5)


def test_the_users_module_and_random_numbers_are_left_as_they_were():
    class Dropping(nn.Module):
        def __init__(self):
            super().__init__()
            self.dropout = nn.Dropout(0.5)

        def forward(self, x, a):
            return a * self.dropout(torch.ones(a.shape))

    model, state = Dropping(), torch.get_rng_state()
    assert_scores(compare({"mine": model, "smi": "smi"}, seed=0).sinr("mine"), tb.DelayAndSum())
    assert model.training and model.dropout.training
    assert torch.equal(torch.get_rng_state(), state)


def test_a_cache_runs_only_what_it_lacks_and_ignores_fields_at_their_defaults(tmp_path):
    @dataclass(frozen=True, kw_only=True)
    class Later(tb.Scene):
        fading: float | None = None

    calls, first, second = [], Matched(), Blend(1.0)
    for model in (first, second):
        model.register_forward_hook(lambda model, inputs, w: calls.append((model, len(w))))
    compare({"first": first}, {"tiny": TINY}, trials=5, cache=tmp_path)
    result = compare({"second": second, "first": first}, {"tiny": Later(**vars(TINY))}, cache=tmp_path)
    assert calls == [(first, 5), (second, 5), (first, 7), (second, 7)]
    assert_scores(result.sinr("first"), Matched())
    assert_scores(result.sinr("second"), Blend(1.0))
    for change in [{"array": tb.ULA(6, coupling=0.1)}, {"duty": 0.5}]:
        with pytest.raises(ValueError, match="differs in its scenes"):
            compare({"second": second, "first": first}, {"tiny": replace(TINY, **change)}, cache=tmp_path)
    with pytest.raises(ValueError, match="differs in its methods"):
        compare({"second": Blend(2.0), "first": first}, {"tiny": TINY}, cache=tmp_path)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"methods": "mvdr"}, "is called 'smi'"),
        ({"methods": {}}, "methods is empty"),
        ({"methods": [3]}, "a method must be a name"),
        ({"methods": [tb.SMI(), tb.SMI()]}, "lists 'SMI' 2 times"),
        ({"methods": {1: "smi"}}, "must be a string"),
        ({"methods": {"optimum": "smi"}}, "has a row 'optimum' already"),
        ({"methods": {"best": "optimum"}}, "keep their own labels"),
        ({"scenes": "jamed"}, "did you mean 'jammed'"),
        ({"scenes": 3}, "a scene must be"),
        ({"sweep": {"lodaing": [1]}}, "did you mean 'loading'"),
        ({"sweep": {"smi.rank": [1]}}, "the argument in sweep 'smi.rank' must be one of 'loading'"),
        ({"sweep": {"loading": [-1]}}, "loading must"),
        ({"sweep": {"snr_db": [float("nan")]}}, "sweep of snr_db must"),
        ({"sweep": {"sensors": [2.5]}}, "sweep of sensors"),
        ({"sweep": {"snapshots": [5]}}, "as snapshots itself"),
        ({"sweep": [1]}, "sweep must map"),
        ({"scenes": tb.Scene(inr_db=0), "sweep": {"interferer_db": [0]}}, "sweep inr_db instead"),
        ({"methods": {"m": tb.CCMAVF(learnable=True)}, "sweep": {"m.modulus": [1]}}, "was trained for"),
        ({"methods": "unfolded-ccm-avf", "sweep": {"iterations": [4]}}, "3 layers, and cannot run 4"),
        ({"sweep": {"smi.iterations": [1]}}, "smi has no iterations"),
        ({"references": "optimal"}, "did you mean 'optimum'"),
        ({"tuned": "nowhere"}, "nowhere has no tuned/"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        compare(**{"methods": "smi"} | arguments)


def test_a_module_that_forgets_an_argument_is_not_rebuilt_without_it():
    class Forgetful(Blend):
        def __init__(self, error=0.0, scale=1.0):
            super().__init__(error * scale)

    with pytest.raises(ValueError, match="no attribute for its argument 'scale'"):
        compare(Forgetful(scale=2), sweep={"error": [1]})
    assert_scores(
        compare({"m": partial(Forgetful, scale=2)}, sweep={"error": [1]}).sinr("m", error=1), Blend(2)
    )


def test_a_subclass_is_scored_as_itself():
    class Plain(tb.CCMAVF):
        def solve(self, x, a):
            return a

    class Deaf(tb.RLS):
        def forward(self, x, a):
            return a

    with tb.fast_path(True):
        result = compare([Plain(), Deaf], snapshots=[8, 20], sweep={"iterations": [1]})
    for label in ("Plain", "Deaf"):
        assert_scores(result.sinr(label), Matched())
    assert_scores(result.sinr("Plain", iterations=1), Matched())


@pytest.mark.parametrize("name", ["unfolded-ccm-avf", "neural-ccm-avf"])
def test_a_sweep_of_iterations_gives_a_trained_models_first_layers(name):
    model, trials = tb.pretrained(name), TINY.draw(12, 20)
    result = compare(
        {"named": name, "module": model, "smi": "smi"}, sweep={"iterations": [1, 3]}, references=[]
    )
    with torch.no_grad():
        layers = tb.output_sinr(model.iterates(trials.x, trials.a), trials)
    for label in ("named", "module"):
        found = np.stack([result.sinr(label, iterations=count) for count in (1, 3)], 1)
        np.testing.assert_allclose(found, layers[:, [0, 2]], atol=0.01)
    assert "a flat line: smi." in str(result)


def test_a_trained_model_whose_layers_cannot_be_reached_refuses_the_sweep():
    class Opaque(Matched):
        def __init__(self, iterations=3):
            super().__init__()
            self.iterations, self.steps = iterations, nn.Parameter(torch.ones(iterations))

    with pytest.raises(ValueError, match=r"Opaque was trained.*iterates\(x, a\)"):
        compare(Opaque(), sweep={"iterations": [1]})


def test_a_controller_for_one_length_of_block_is_given_no_other():
    class Steps(nn.Linear):
        def forward(self, state):
            return tb.Layer(step=1 + 0 * super().forward(state.y.abs()))

    assert_scores(compare({"m": tb.CCMAVF(controller=Steps(20, 1))}, cost=True).sinr("m"), tb.CCMAVF())


def test_a_long_run_leaves_many_short_trials_of_a_network_to_torch(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(preparation, "_WORTH_LOADING", 0)

    def fused(x, a):
        chosen.append(dispatch.wanted_for_network(x, a))
        return a

    chosen = []
    compare(fused, trials=512 + 64, batch_size=512, references=[])
    assert chosen == [False, True]


def test_a_run_on_a_gpu_does_not_switch_its_kernels_off(monkeypatch):
    monkeypatch.delenv("TORCHBEAM_FAST", raising=False)
    for device in ("cpu", "cuda"):
        with preparation.prepared([], Sampling((20,), 1, device=torch.device(device))):
            assert dispatch._switched_on() == (device == "cuda")


def test_references_choose_the_rows_and_change_no_score(tmp_path):
    for references, expected in [([], []), ("optimum", ["optimum"]), (["least-squares"], ["least-squares"])]:
        result = compare({"m": tb.SMI(1)}, references=references)
        assert [row["method"] for row in result.rows] == [*expected, "m"]
        assert np.isnan(result.rows[-1]["loss_db"]) == (references != "optimum")
        assert_scores(result.sinr("m"), tb.SMI(1))
    compare({"m": tb.SMI(1)}, references=[], cache=tmp_path)
    assert compare({"m": tb.SMI(1)}, cache=tmp_path).rows[-1]["loss_db"] > 0


def test_another_model_of_gpu_is_another_run(tmp_path, monkeypatch):
    plan, gpu = plan_comparison("smi", TINY, Sampling((20,), 4)), torch.device("cuda", 0)

    def state(name):
        monkeypatch.setattr(torch.cuda, "get_device_name", lambda device: name)
        return RunState(tmp_path, identify(plan, 0, gpu))

    state("A").begin()
    (tmp_path / "0-4.npz").touch()
    state("A")
    with pytest.raises(ValueError, match="differs in its model of GPU"):
        state("B")


def test_a_devices_fault_is_not_called_divergence():
    def failing(x, a):
        raise torch.linalg.LinAlgError("cusolver error: CUSOLVER_STATUS_INVALID_VALUE, when calling syev")

    with pytest.raises(OSError, match=r"the device failed while it ran 'failing'.*CUSOLVER_STATUS"):
        compare(failing)


def test_format_2_of_the_cache_goes_on(tmp_path):
    cache, done = shutil.copytree(Path(__file__).parent / "state-2", tmp_path / "cache"), []
    result = compare({"MVDR": tb.SMI(1)}, {"tiny": TINY}, cache=cache, progress=done.append)
    assert done[0] == 5
    assert_scores(result.sinr("MVDR"), tb.SMI(1))


def test_a_cache_does_not_replace_a_file_from_elsewhere(tmp_path):
    (tmp_path / "run.json").write_text('{"mine": 1}')
    with pytest.raises(ValueError, match="not written by torchbeam"):
        compare("smi", cache=tmp_path)
    assert (tmp_path / "run.json").read_text() == '{"mine": 1}'
