"""Geometries and steering vectors."""

import numpy as np
import phased_array
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import torchbeam as tb
from tests.support import OneDevice, assert_same, needs_cuda

azimuths, elevations = st.floats(-180, 180), st.floats(-90, 90)


def steering(array, *angles):
    return array.steering(*angles, dtype=torch.complex128)


@given(azimuths, st.floats(0.1, 2))
def test_ula_follows_the_stated_convention_and_the_papers(azimuth, spacing):
    found, phase = steering(tb.ULA(7, spacing), azimuth), 2j * np.pi * spacing * np.arange(7)
    assert_same(found, np.exp(phase * np.sin(np.radians(azimuth))))
    assert_same(found, np.exp(-phase * np.cos(np.radians(90 + azimuth))))


@given(azimuths, elevations)
def test_ura_is_a_product_of_two_lines(azimuth, elevation):
    up, along = np.sin(np.radians(elevation)), np.cos(np.radians(elevation)) * np.sin(np.radians(azimuth))
    rows, columns = (np.exp(0.8j * np.pi * np.arange(size) * sine) for size, sine in [(2, up), (3, along)])
    assert_same(steering(tb.URA(2, 3, 0.4), azimuth, elevation), np.kron(rows, columns))


@given(azimuths)
def test_uca_has_its_spacing_and_turns_with_the_source(azimuth):
    array = tb.UCA(5, 0.4)
    assert np.allclose((array.positions - array.positions.roll(1, 0)).norm(dim=-1), 0.4)
    assert_same(steering(array, azimuth + 72), steering(array, azimuth).roll(1))


@given(azimuths, elevations)
def test_any_positions_agree_with_phased_array_modeling(azimuth, elevation):
    positions = np.random.default_rng(0).normal(size=(6, 3))
    x, y, z = positions.T
    theirs = phased_array.steering_vector(2 * np.pi, x, y, 90 - elevation, azimuth, z)
    assert_same(steering(tb.Array(positions), azimuth, elevation), theirs.conj())


def test_short_forms_of_positions():
    line = [0.0, 0.5, 1.0]
    assert (
        tb.Array(line) == tb.Array([[0, y] for y in line]) == tb.Array([[0, y, 0] for y in line]) == tb.ULA(3)
    )
    assert len({tb.Array(line), tb.ULA(3), tb.ULA(3, 0.4)}) == 2


def test_angles_broadcast_and_set_the_precision():
    array = tb.URA(2, 2)
    grid = array.steering(torch.tensor([[0.0], [10], [20]]), [0, 30])
    assert (grid.shape, grid.dtype) == ((3, 2, 4), torch.complex64)
    assert torch.equal(grid[2, 1], array.steering(20, 30))
    assert (
        array.steering(np.array([1.0])).dtype
        == array.steering(0, torch.ones(1).double()).dtype
        == torch.cdouble
    )


def test_single_precision_is_accurate_on_a_long_array():
    array = tb.ULA(5000)
    assert (array.steering(60.0) - steering(array, 60.0)).abs().max() < 2e-7


def test_steering_is_differentiable_in_both_angles():
    angles = [torch.tensor([10.0, -40.0], dtype=torch.float64, requires_grad=True) for _ in range(2)]
    assert torch.autograd.gradcheck(tb.URA(2, 2).steering, angles)


def test_steering_follows_the_angles_device():
    azimuth = torch.zeros(2, device="meta")
    with OneDevice():
        assert tb.UCA().steering(azimuth, 5.0).is_meta
        assert tb.UCA().steering(1.0, device="meta").is_meta


@needs_cuda
def test_cuda_steering_agrees_with_the_cpu():
    found = tb.UCA().steering(torch.tensor(25.0).cuda())
    assert found.is_cuda
    assert_same(found, tb.UCA().steering(25.0), 1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tb.ULA(0), "sensors must be an integer of at least 1"),
        (lambda: tb.ULA(4.0), "sensors must be an integer"),
        (lambda: tb.ULA(4, 0), "spacing must be a finite number above 0"),
        (lambda: tb.URA(0, 2), "rows must be"),
        (lambda: tb.UCA(1), "sensors must be an integer of at least 2"),
        (lambda: tb.Array([0, 1, 0]), "sensors 0 and 2 at one position"),
        (lambda: tb.Array([]), "positions must have shape"),
        (lambda: tb.Array(np.eye(3, 8)), "one row per sensor"),
        (lambda: tb.Array([[0, 1], [2]]), "positions must hold real numbers in a regular shape"),
        (lambda: tb.Array(np.array([0, 1j])), "positions must hold real numbers"),
        (lambda: tb.Array([0, np.nan]), "positions holds NaN"),
        (lambda: tb.ULA().steering("north"), "azimuth must hold real numbers"),
        (lambda: tb.ULA().steering(0, np.inf), "elevation holds NaN or Inf"),
        (
            lambda: tb.ULA().steering([0, 1, 2], [0, 1]),
            r"azimuth \(3,\) and elevation \(2,\) do not broadcast",
        ),
        (lambda: tb.ULA().steering(0, dtype=torch.float32), "dtype must be torch.complex64"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
