"""BER, EVM, a user's metrics, training seeds and cost, against theory and direct calculations."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.stats import norm
from torch import nn

import torchbeam as tb
from tests.support import noise
from tests.train.evaluation.modules import Blend
from torchbeam.comparison.run.cost import count_multiplications
from torchbeam.comparison.symbols import bit_error_rate

TINY = tb.Scene(array=tb.ULA(6), interferers=2, interferer_offset=(25, 70), interferer_db=10)


def compare(methods, scenes=TINY, **options):
    return tb.compare(methods, scenes, **{"snapshots": 20, "trials": 12, "device": "cpu"} | options)


def gray_16qam(snr):
    d = (snr / 5) ** 0.5
    return (3 * norm.sf(d) + 2 * norm.sf(3 * d) - norm.sf(5 * d)) / 4


@pytest.mark.parametrize(
    ("modulation", "snr_db", "theory"),
    [
        ("bpsk", 1, lambda snr: norm.sf((2 * snr) ** 0.5)),
        ("qpsk", 4, lambda snr: norm.sf(snr**0.5)),
        ("8psk", 10, lambda snr: 2 / 3 * norm.sf((2 * snr) ** 0.5 * np.sin(np.pi / 8))),
        ("16qam", 10, gray_16qam),
        ("64qam", 18, lambda snr: 7 / 12 * norm.sf((snr / 21) ** 0.5)),
    ],
)
def test_ber_and_evm_in_white_noise_are_the_textbooks(modulation, snr_db, theory):
    fields = {"interferers": 0, "modulation": modulation, "carrier_offset": 0.01, "duty": 0.9}
    scene = tb.Scene(array=tb.ULA(4), snr_db=snr_db - 10 * np.log10(4), **fields)
    for row in compare("delay-and-sum", scene, trials=40, references="optimum", metrics=["ber", "evm"]).rows:
        assert row["ber"] == pytest.approx(theory(10 ** (snr_db / 10)), rel=0.06)
        assert row["evm"] == pytest.approx(10 ** (-snr_db / 20), rel=0.02)


def test_each_wrong_bit_counts_once_in_whichever_constellation_a_trial_has():
    qam = torch.tensor([complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)]).repeat(25)
    sent = torch.stack([qam, qam.real.sign() + 0j, noise(400, dtype=torch.complex64)])
    received = sent.clone()
    received[:2, 0] = torch.tensor([1 - 1j, 1])  # From -3-3j, two levels and one; and from -1.
    found = bit_error_rate((2 - 1j) * received, (0.3 + 0.1j) * sent)
    np.testing.assert_allclose(found, [3 / 1600, 1 / 400, np.nan])


def test_metrics_are_scored_on_snapshots_that_the_weights_never_saw_in_the_scene_as_it_then_is():
    scene, later = replace(TINY, late_interferers=1, onset=20, snr_db=5), []
    metrics = ["evm", {"again": lambda w, trials: later.append(trials) or tb.output_sinr(w, trials)}]
    result = compare({"m": tb.SMI(0.1)}, scene, snapshots=[20, 40], metrics=metrics, batch_size=12)
    for row in result.rows:
        sinr = result.sinr(row["method"], snapshots=row["snapshots"])
        assert row["again"] == pytest.approx(row["sinr_db"], abs=1e-3)
        assert row["evm"] == pytest.approx(np.mean(10 ** (-sinr / 20)), rel=0.05)
    assert not torch.isin(later[0].x.real, scene.draw(12, 40).x.real).float().mean() > 0.01
    halves = compare({"m": tb.SMI(0.1)}, scene, snapshots=[20, 40], metrics="evm", batch_size=5)
    assert [row["evm"] for row in halves.rows] == pytest.approx([row["evm"] for row in result.rows], rel=1e-3)


def test_a_waveform_without_symbols_has_an_evm_and_no_ber():
    result = compare("smi", replace(TINY, modulation="ofdm"), metrics=["ber", "evm"], references=[])
    assert np.isnan(result.rows[0]["ber"]) and result.rows[0]["evm"] > 0
    assert "BER" not in str(result) and "not PSK or square QAM" in str(result)


@pytest.mark.parametrize(
    ("metrics", "message"),
    [
        ("ser", "did you mean 'ber'"),
        ([3], "a function of"),
        ({"trials": len}, "already use the name 'trials'"),
        ({"evm": len}, "already use the name 'evm'"),
        ({"mean": lambda w, trials: w.abs().mean()}, r"metric 'mean' on method .* shape \(12,\)"),
    ],
)
def test_a_bad_metric_is_named(metrics, message):
    with pytest.raises((TypeError, ValueError), match=message):
        compare("smi", metrics=metrics)


def test_training_seeds_make_one_row_with_their_spread():
    seeds, options = [Blend(0.0), Blend(0.5), Blend(2.0)], {"metrics": "evm", "references": "optimum"}
    apart, result = compare(dict(zip("abc", seeds, strict=True)), **options), compare({"m": seeds}, **options)
    row, each = result.rows[-1], apart.rows[1:]
    assert (len(result.rows), row["method"], row["seeds"]) == (2, "m", 3)
    for mean, spread in [("sinr_db", "sinr_seed_std_db"), ("evm", "evm_seed_std")]:
        values = [one[mean] for one in each]
        assert (row[mean], row[spread]) == pytest.approx((np.mean(values), np.std(values, ddof=1)), rel=1e-4)
    np.testing.assert_allclose(result.sinr("m"), np.mean([apart.sinr(name) for name in "abc"], 0), atol=1e-4)
    assert f"[{row['sinr_seed_std_db']:.2f}]" in str(result) and "3 training seeds" in result.to_latex()
    assert compare({"m": [Blend(0.0), Blend(-1)]}).rows[-1]["failures"] == 12


def test_multiplications_are_those_of_the_formulas():
    x, real, layer = noise(20, 6), torch.ones(20, 6), nn.Linear(6, 3)
    matrix = x.mH @ x
    for call, expected in [
        (lambda: x.mH @ x, 4 * 20 * 36),
        (lambda: x * x + 0.5 * x, (4 + 2) * 120),
        (lambda: layer(real), 20 * 18),
        (lambda: torch.linalg.cholesky(matrix), 4 * 6**3 / 6),
        (lambda: torch.linalg.svd(x), np.nan),
        (lambda: x.numpy() @ x.numpy().T, np.nan),
    ]:
        np.testing.assert_equal(count_multiplications(call), expected)


def test_costs_follow_each_methods_order_of_growth():
    methods = {"smi": tb.SMI(), "sg": tb.SG(), "net": tb.CCMAVF(2, learnable=True)}
    result = compare(methods, "paper", snapshots=[12, 24], trials=1, cost=True, references="optimum")
    rows = {(row["method"], row["snapshots"]): row for row in result.rows}
    growth = rows["smi", 24]["multiplications"] - rows["smi", 12]["multiplications"]
    assert growth == pytest.approx(4 * 12 * 40**2, rel=0.05)
    trial = tb.Scene().draw(1, 24)
    whole = count_multiplications(lambda: methods["sg"](trial.x, trial.a))
    assert rows["sg", 24]["multiplications"] == pytest.approx(whole, rel=0.01)
    assert rows["net", 12]["parameters"] == sum(map(torch.numel, methods["net"].parameters())) > 0
    assert rows["optimum", 12]["multiplications"] is None and "multiplications" in str(result)
