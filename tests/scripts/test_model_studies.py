"""The scripts behind the figures of docs/neural.md, on cases whose answers are known."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from scripts.studies import hybrid_cases, no_harm, six_users


def test_a_known_loss_and_a_wrong_source_are_reported(capsys):
    scene = tb.Scene(array=tb.ULA(4), interferer_azimuths=(30.0,))  # In delay-and-sum's null.
    half, turned = (
        (lambda x, a: a * torch.tensor([1, 0, 0, 0])),
        (lambda x, a: a * scene.array.steering(30.0)),
    )
    hybrid_cases.print_losses([("case", scene, 10)], lambda array: [half, tb.DelayAndSum(), turned], 3)
    cells = capsys.readouterr().out.splitlines()[-1].strip("| ").split(" | ")
    assert float(cells[2]) == pytest.approx(10 * np.log10(8), abs=0.01)
    assert [abs(float(cells[3])), cells[5], cells[8]] == [0, "0.0%", "100.0%"]


def test_half_an_array_does_three_decibels_of_harm():
    cell = no_harm.measure(lambda x, a: a * torch.tensor([1, 1, 0, 0]), (4, 0, "qpsk", None), 4, 20, "test")
    assert cell.margin == pytest.approx(-3.01, abs=0.01)


def test_users_of_a_simulated_recording(tmp_path):
    rng = np.random.default_rng(0)
    symbols = rng.choice([-3, -1, 1, 3], (600, 3)) + 1j * rng.choice([-3, -1, 1, 3], (600, 3))
    responses, noise = (rng.normal(size=(rows, 8)) + 1j * rng.normal(size=(rows, 8)) for rows in (3, 600))
    np.savez(tmp_path / "users.npz", x=symbols @ responses + 0.2 * noise, symbols=symbols)
    methods = {"hybrid": tb.pretrained("hybrid-ccm-avf").requires_grad_(False), "fixed": tb.DelayAndSum()}
    losses = six_users.losses(tmp_path / "users.npz", 300, methods)
    assert losses["hybrid"].shape == (2, 3, six_users.DRAWS)
    assert losses["hybrid"].min() > -1e-3 and losses["hybrid"].median() < 0.2
    assert losses["fixed"].min() > 10
