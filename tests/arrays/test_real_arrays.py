"""Patterns, coupling, measured tables and subclasses: each is honoured wherever an array is used."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import torchbeam as tb
from tests.support import OneDevice, assert_same, noise, small_trials
from torchbeam import arrays
from torchbeam.arrays import MeasuredArray, recipe, respond
from torchbeam.train import config

ANGLES = np.array([-41.3, 0.0, 12.5, 60.0])
ROUND = np.arange(-180.0, 180, 5)


class Tapered(tb.ULA):
    def __init__(self, sensors=6, power=1):
        super().__init__(sensors)
        self.pattern = power  # A subclass's attributes are its own.

    def steering(self, azimuth, elevation=0.0, **options):
        a = super().steering(azimuth, elevation, **options)
        return a * (2 + a.real) ** self.pattern


def cardioid(azimuth, elevation):
    return (1 + azimuth.deg2rad().cos() * elevation.deg2rad().cos()) / 2


def measure(array, azimuths, **options):
    return MeasuredArray(array.steering(azimuths), azimuths, **options)


def mismatch(found, expected):
    """The sine of the angle between vectors, which no common factor changes."""
    cosine = (found.conj() * expected).sum(-1).abs() / found.norm(dim=-1) / expected.norm(dim=-1)
    return (1 - cosine**2).clamp(min=0).sqrt().max()


KINDS = {
    "beamwidth": lambda: tb.ULA(6, pattern=65),
    "other beamwidth": lambda: tb.ULA(6, pattern=66),
    "function": lambda: tb.UCA(6, pattern=cardioid),
    "coefficient": lambda: tb.URA(2, 3, coupling="0.2-0.1j"),
    "matrix": lambda: tb.ULA(6, coupling=torch.eye(6) + 0.1 * noise(6, 6)),
    "table": lambda: measure(tb.UCA(6, coupling=0.2), ROUND),
    "placed table": lambda: measure(tb.ULA(6, coupling=0.2), ROUND, positions=tb.ULA(6).positions),
    "subclass": Tapered,
    "other subclass": lambda: Tapered(power=2),
    "subset": lambda: tb.ULA(8, coupling=0.3).subset([0, 1, 2, 4, 5, 7]),
}


@pytest.fixture(params=KINDS)
def array(request):
    return KINDS[request.param]()


def test_a_scene_uses_the_array_as_the_presumed_one_or_as_an_unknown_error(array):
    known, unknown = (small_trials(interferer_db=0, **{name: array}) for name in ("array", "true_array"))
    assert_same(known.a, array.steering(known.look))
    assert_same(known.responses, array.steering(known.azimuths))
    assert torch.equal(unknown.x, known.x) and torch.equal(unknown.a, small_trials().a)


def test_scattered_paths_and_position_errors_meet_the_same_response(array):
    trials = small_trials(array=array, interferer_db=0, scatterers=1, scatter_spread=0, position_error=1e-9)
    assert mismatch(trials.responses, array.steering(trials.azimuths)) < 1e-6


def test_position_errors_move_a_measured_array_as_they_move_an_ideal_one():
    table = measure(tb.ULA(6), ROUND, positions=tb.ULA(6).positions)
    assert_same(small_trials(array=table, position_error=0.1).x, small_trials(position_error=0.1).x)


@pytest.mark.parametrize("kind", ["subclass", "table", "subset"])
def test_a_scanning_beamformer_puts_its_null_on_the_arrays_own_response(kind):
    array = KINDS[kind]()
    trials = small_trials(array=array)
    gains = tb.beam_pattern(tb.LCMV(array, nulls=[-35])(trials.x, trials.a), array, -35.0)
    assert gains.max() < -100


def test_a_subset_keeps_the_response_of_its_sensors(array):
    part = array.subset([4, 0, 3])
    assert (part.sensors, part.has_positions, part.coverage) == (3, array.has_positions, array.coverage)
    assert_same(part.steering(ANGLES), array.steering(ANGLES)[:, [4, 0, 3]])
    assert part == array.subset(np.array([4, 0, 3])) != array.subset([4, 0, 2])


def test_arrays_are_equal_if_and_only_if_they_respond_alike():
    first, second = ([make() for make in KINDS.values()] + [tb.ULA(6)] for _ in range(2))
    assert first == second == pickle.loads(pickle.dumps(first))
    assert len({*first, *second}) == len({json.dumps(each.describe()) for each in first}) == len(first)
    assert [each.is_ideal for each in first] == [False] * len(KINDS) + [True]


def test_descriptions_stay_as_stored_runs_hold_them():
    assert tb.ULA(2).describe() == [[0, 0, 0], [0, 0.5, 0]]
    assert tb.ULA(2, pattern=65, coupling=0.1j).describe()["response"].startswith("ded88407ffb4")


@pytest.mark.parametrize(
    "array",
    [
        *(KINDS[kind]() for kind in ("beamwidth", "coefficient", "matrix", "table", "placed table")),
        tb.UCA(5, 0.3, pattern=90),
        tb.Array([0, 1, 3], pattern=90, facing=[0, 20, 40]),
        tb.ULA(4).subset([3, 1]),
        MeasuredArray(noise(3, 4), [0, 10, 350]),
    ],
    ids=repr,
)
def test_a_recipe_rebuilds_the_array_from_plain_data(array):
    name, arguments = json.loads(json.dumps(recipe(array)))
    rebuilt = getattr(arrays, name)(**arguments)
    assert rebuilt == array and torch.equal(rebuilt.steering(3.0), array.steering(3.0))


def test_a_subclass_that_knows_only_some_directions_can_be_compared():
    class Front(Tapered):
        def steering(self, azimuth, elevation=0.0):
            if (azimuth.abs() > 90).any():
                raise ValueError("behind")
            return super().steering(azimuth, elevation)

    assert Front(2).describe() != Front(2, power=2).describe()


@pytest.mark.parametrize("kind", ["beamwidth", "function", "coefficient", "table", "placed table", "subset"])
def test_the_response_can_be_traced_differentiated_and_moved(kind):
    array, azimuth = KINDS[kind](), torch.tensor([-41.3, 12.5], dtype=torch.float64)
    expected = array.steering(azimuth)
    assert_same(torch.func.vmap(lambda each: respond(array, each))(azimuth), expected)
    assert_same(torch.compile(respond, fullgraph=True, backend="eager")(array, azimuth), expected)
    assert respond(array, azimuth.float()).dtype == torch.complex64
    with OneDevice():
        assert array.steering(azimuth.to("meta")).is_meta
    assert torch.autograd.gradcheck(array.steering, azimuth.requires_grad_())


def test_the_parabolic_pattern_has_its_beamwidth_and_floor():
    gains = tb.ULA(2, pattern=60).steering([0, 30, 0, -390, 180], [0, 0, -30, 30, 0]).abs()
    assert np.allclose(20 * gains.log10().T, [0, -3, -3, -6, -30], atol=1e-4)


def test_a_circles_elements_face_outwards():
    assert np.allclose(tb.UCA(4, pattern=cardioid).steering(90).abs(), [0.5, 1, 0.5, 0], atol=1e-6)
    turned = tb.Array([0, 0.5], pattern=cardioid, facing=[90, 180])
    assert np.allclose(turned.steering(90).abs(), [1, 0.5])


def test_coupling_mixes_what_the_elements_receive():
    c, matrix = 0.2 - 0.1j, noise(3, 3).numpy()
    spherical = np.array([[1, c, -0.5j * c], [c, 1, c], [-0.5j * c, c, 1]])  # A quarter of a wave further.
    alone = tb.UCA(3, pattern=90).steering(ANGLES).numpy()
    assert_same(tb.UCA(3, pattern=90, coupling=matrix).steering(ANGLES), (matrix @ alone.T).T)
    assert tb.ULA(3, 0.25, coupling=c) == tb.ULA(3, 0.25, coupling=spherical.astype(str).tolist())
    assert_same(tb.ULA(1, coupling=c).steering(ANGLES), np.ones((4, 1)))


def test_a_table_gives_its_rows_and_interpolates_whatever_their_order_and_phases():
    truth, rng = tb.UCA(8, pattern=cardioid, coupling=0.2), np.random.default_rng(0)
    azimuths = rng.permutation(np.arange(0.0, 361, 3))
    rows = truth.steering(azimuths) * torch.tensor(np.exp(2j * np.pi * rng.random((len(azimuths), 1))))
    table, between = MeasuredArray(rows, azimuths), np.linspace(-400, 400, 999)
    assert_same(table.steering(azimuths[azimuths < 360]), rows[azimuths < 360])
    assert table.coverage == (0, 360) and mismatch(table.steering(between), truth.steering(between)) < 0.01


def test_with_positions_a_few_rows_are_enough():
    truth, azimuths = tb.ULA(40, coupling=torch.diag(1 + 0.2 * noise(40))), np.array([-60.0, 0, 60])
    assert_same(measure(truth, azimuths, positions=truth.positions).steering(ANGLES), truth.steering(ANGLES))


def test_a_sector_is_found_across_the_end_of_the_turn_and_holds_its_ends():
    table = measure(tb.ULA(4), np.array([0.0, 10, 20, 340, 350]))
    assert table.coverage == (-20, 20) and table.azimuths.tolist() == [-20, -10, 0, 10, 20]
    assert_same(respond(table, torch.tensor([25.0, 300, 710])), tb.ULA(4).steering([20, -20, -10]))


def test_one_vector_is_a_table():
    vector = noise(5)
    assert_same(MeasuredArray(vector).steering(np.array(0.0)), vector)
    assert_same(MeasuredArray(vector.numpy(), 20).steering(np.array([20.0])), vector[None])


def test_resizing_keeps_everything_but_the_count():
    options = {"spacing": 0.4, "pattern": 80, "coupling": 0.1j}
    assert tb.ULA(4, **options).resized(9) == tb.ULA(9, **options)
    assert tb.UCA(8, **options).resized(3) == tb.UCA(3, **options)
    assert tb.URA(2, 2, **options).resized(6) == tb.URA(2, 3, **options)
    assert Tapered(4, power=2).resized(7) == Tapered(7, power=2)
    assert tb.Array([0, 1, 3]).resized(2) == tb.Array([0, 1])
    scene = tb.Scene(array=tb.ULA(4), true_array=tb.ULA(4, **options), snr_db=3)
    assert scene.resized(5) == tb.Scene(array=tb.ULA(5), true_array=tb.ULA(5, **options), snr_db=3)


def test_the_manuals_config_builds_its_arrays(tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "simulation.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    np.save("vectors.npy", tb.UCA(8).steering(ROUND).numpy())
    np.save("azimuths.npy", ROUND)
    scene = config.load_scene(yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1]))
    assert scene.array == tb.ULA(8, pattern=65, coupling=0.2 - 0.1j)
    assert scene.true_array == measure(tb.UCA(8), ROUND)


class Flat(tb.ULA):
    def steering(self, azimuth, elevation=0.0):
        return torch.ones(self.sensors)


SECTOR = measure(tb.ULA(4), np.arange(-60.0, 61, 10))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tb.ULA(4, pattern="patch"), "pattern, a beamwidth, must be"),
        (lambda: tb.ULA(4, pattern=lambda az, el: az[..., 0]).steering(0), "pattern must return a gain"),
        (lambda: tb.Scene(array=tb.ULA(4, pattern=lambda az, el: az.sqrt())).draw(2, 2), "gives NaN"),
        (lambda: tb.Scene(array=Flat(4)).draw(2, 2), "Flat.steering must turn angles of shape"),
        (lambda: tb.Array([0, 1], facing=[0, 1, 2]), "facing must be one azimuth or 2"),
        (lambda: tb.ULA(4, coupling=-20), "amplitude below 1"),
        (lambda: tb.ULA(4, coupling="strong"), "coupling must hold numbers"),
        (lambda: tb.ULA(4, coupling=np.eye(3)), r"shape \(4, 4\), found \(3, 3\)"),
        (lambda: recipe(Tapered()), "cannot be stored"),
        (lambda: recipe(tb.ULA(4, pattern=cardioid)), "cannot be stored"),
        (lambda: tb.ULA(4).subset([1, 1]), "channels must differ"),
        (lambda: tb.ULA(4).subset([4]), "below 4"),
        (lambda: tb.ULA(4).subset([]), "channels must be a list"),
        (lambda: tb.URA(2, 2).resized(5), "multiple of the panel's 2 rows"),
        (lambda: tb.ULA(2, coupling=np.eye(2)).resized(3), "cannot grow"),
        (lambda: tb.ULA(2, pattern=lambda az, el: az * torch.ones(2)).resized(3), "does not fit 3 sensors"),
        (lambda: MeasuredArray(noise(3, 4)), "azimuths must give the direction"),
        (lambda: MeasuredArray(noise(3, 4), [0, 1, 2, 3]), "looks transposed"),
        (lambda: MeasuredArray(noise(2, 4), [5, 5]), "5° more than once"),
        (lambda: MeasuredArray(noise(2, 4), [0, 400]), "within one turn"),
        (lambda: MeasuredArray([[1, 1], [0, 0]], [0, 7]), "only zeros at 7°"),
        (lambda: MeasuredArray([1, np.nan]), "vectors holds NaN"),
        (lambda: MeasuredArray([1, 1], positions=[0, 1, 2]), "positions has 3 sensors but vectors has 2"),
        (lambda: MeasuredArray([1, 1]).steering(3), "known only at 0°"),
        (lambda: SECTOR.positions, "no known positions"),
        (lambda: SECTOR.subset([0, 1]).steering(61), "known only from -60° to 60°"),
        (lambda: SECTOR.steering(0, 10), "only at elevation 0"),
        (lambda: tb.Scene(array=SECTOR), "azimuth ± interferer_offset reaches"),
        (lambda: tb.Scene(array=SECTOR, interferer_azimuths=[70]), "interferer_azimuths reaches 70°"),
        (lambda: tb.Scene(array=SECTOR, azimuth=60, pointing_error=1), "pointing_error reaches 61°"),
        (lambda: tb.Scene(true_array=SECTOR), "true_array has 4 sensors but array has 40"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
