"""Whitening, the envelope and separation by kurtosis, against their definitions."""

import pytest
import torch

from tests.support import noise
from torchbeam.dsp.envelope import moving_mean
from torchbeam.dsp.kurtosis import cumulants, kurtosis, separate
from torchbeam.dsp.whitening import principal_components


def mixture(snapshots=4000, seed=0):
    """QPSK, BPSK, bursts and a Gaussian source, of falling power, on six sensors."""
    s = noise(4, snapshots, seed=seed)
    bursts = torch.arange(snapshots) % 400 < 100
    qpsk = torch.complex(s[0].real.sign(), s[0].imag.sign()) / 2**0.5
    s = torch.stack([qpsk, s[1].real.sign() + 0j, s[2] * bursts, s[3]])
    s = s / s.abs().square().mean(-1, keepdim=True).sqrt()
    responses = noise(4, 6, seed=99).sgn() * torch.tensor([8.0, 4, 2, 1])[:, None]
    return s.T @ responses + 0.03 * noise(snapshots, 6, seed=seed + 1), s, responses


def test_whitened_snapshots_are_white_up_to_each_block_s_rank():
    x = torch.stack([mixture(300)[0], mixture(300, 5)[0]])
    z = principal_components(x, count=torch.tensor([[6], [3]]))(x)
    expected = torch.diag_embed(torch.tensor([[1] * 6, [1, 1, 1, 0, 0, 0]])).to(z)
    torch.testing.assert_close(z.mT @ z.conj() / 300, expected)


def test_cumulants_give_the_kurtosis_of_any_output():
    x = mixture(500)[0]
    z, v = principal_components(x)(x), noise(6, seed=3)
    v = v / v.norm()
    square = torch.kron(v, v)
    torch.testing.assert_close((square.conj() @ cumulants(z) @ square).real, kurtosis(z @ v.conj())[0])


@pytest.mark.parametrize("level", [1e-15, 1.0, 1e15])
def test_every_source_comes_out_strongest_first_with_its_response(level):
    x, s, responses = mixture()
    found = separate((level * x).cfloat())
    y = found.weights.conj().cdouble() @ (level * x).T
    assert ((y[:4] * s.conj()).mean(-1).abs().square() > 0.99).all()
    assert torch.allclose(found.kurtosis[:4], torch.tensor([-1.0, -2, 6, 0]), atol=0.1, rtol=0.1)
    assert torch.allclose(found.powers[:4] / level**2, responses.abs().square().mean(-1).float(), rtol=0.1)


def test_a_start_keeps_the_order_and_phase_of_the_outputs():
    before = separate(mixture()[0], 4).responses[[2, 0, 3, 1]] * 1j
    after = separate(mixture(seed=7)[0], 4, steps=3, start=before)
    assert ((after.responses * before.conj()).sum(-1).real / before.norm(dim=-1) ** 2 > 0.9).all()


def test_silence_has_no_outputs():
    assert not any(each.any() for each in separate(torch.zeros(50, 3, dtype=torch.complex64)))


def test_moving_mean_cuts_or_wraps_its_window():
    power = torch.tensor([4.0, 0, 0, 0, 8])
    assert moving_mean(power, 3).tolist() == pytest.approx([2, 4 / 3, 0, 8 / 3, 4])
    assert moving_mean(power, 3, circular=True).tolist() == pytest.approx([4, 4 / 3, 0, 8 / 3, 4])
