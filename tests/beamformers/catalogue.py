"""The beamformers that the contract tests run over. A new one needs one entry in ``BEAMFORMERS``."""

import pytest
import torch

import torchbeam as tb
from torchbeam.train.training.controller import Controller


def perturbed(model):
    """``model`` with every parameter moved from its start, as training would leave it."""
    generator = torch.Generator().manual_seed(0)
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.05 + 0.1 * torch.rand(parameter.shape, generator=generator)
    return model


def seeded(kind, **arguments):
    with torch.random.fork_rng():
        torch.manual_seed(0)
        return kind(**arguments)


def short_hybrid(kind):
    """The shipped hybrid with only its last neural layer, which keeps tracing short."""
    model, shipped = kind(layers=1), tb.pretrained("separating-ccm-avf")
    for name, _ in list(model.named_children()):
        setattr(model, name, shipped.steps[-1:] if name == "steps" else getattr(shipped, name))
    return model


class SeparatingOnLines(tb.SeparatingCCMAVF):
    """With ``array=``, for the tests' data of any size. It runs all of the hybrid with ``array=`` too."""

    def _propose(self, basis, iterates, a, array):
        return super()._propose(basis, iterates, a, LINES[basis.sensors])


LINES = {sensors: tb.ULA(sensors) for sensors in range(1, 41)}

BEAMFORMERS = {
    "delay-and-sum": tb.DelayAndSum,
    "smi": tb.SMI,
    "smi-loaded": lambda: tb.SMI(loading=0.1),
    "closed-form-ccm": tb.ClosedFormCCM,
    "cmv-avf": tb.CMVAVF,
    "ccm-avf": tb.CCMAVF,
    "ccm-avf-auto": lambda: tb.CCMAVF(modulus="auto"),
    "ccm-avf-frozen": lambda: tb.CCMAVF(statistics="frozen"),
    "ccm-avf-recursive": lambda: tb.CCMAVF(2, statistics="recursive"),
    "unfolded": lambda: perturbed(tb.CCMAVF(learnable=True)),
    "unfolded-recursive": lambda: perturbed(
        tb.CCMAVF(2, modulus="auto", statistics="recursive", learnable=True, forgetting=0.95)
    ),
    "pretrained-unfolded": lambda: tb.pretrained("unfolded-ccm-avf"),
    "pretrained-unfolded-8": lambda: tb.pretrained("unfolded-ccm-avf-8"),
    "preconditioned": lambda: perturbed(tb.CCMAVF(2, preconditioned=True, learnable=True)),
    "controlled": lambda: perturbed(
        tb.CCMAVF(2, preconditioned=True, controller=seeded(Controller, width=4))
    ),
    "learned-rls": lambda: perturbed(tb.RLS("ccm", forgetting=0.95, learnable=True)),
    "pretrained-neural": lambda: tb.pretrained("neural-ccm-avf"),
    "hybrid": lambda: short_hybrid(tb.HybridCCMAVF),
    "separating-with-array": lambda: short_hybrid(SeparatingOnLines),
    "cmv-sg": lambda: tb.SG("cmv"),
    "ccm-sg": lambda: tb.SG("ccm"),
    "cmv-rls": lambda: tb.RLS("cmv", loading=5.0, forgetting=0.95),
    "ccm-rls": lambda: tb.RLS("ccm"),
    "cmv-mswf": lambda: tb.MSWF("cmv", rank=3),
    "ccm-mswf": lambda: tb.MSWF("ccm"),
    "shrinkage-smi": tb.ShrinkageSMI,
    "robust-capon": tb.RobustCapon,
    "eigenspace": tb.Eigenspace,
    "covariance-reconstruction": tb.CovarianceReconstruction,
    "lcmv": tb.LCMV,
    # Few iterations keep tracing short. Three take every branch of the self-calibration.
    "self-calibration": lambda: tb.SelfCalibration(iterations=3),
    "fastica": lambda: tb.FastICA(2),
    "symmetric-fastica": lambda: tb.SymmetricFastICA(2),
    "decision-directed": lambda: tb.DecisionDirected(2),
    "ls-cma": lambda: tb.LeastSquaresCMA(2),
    "envelope": lambda: tb.EnvelopeWeighted(2),
}

every_beamformer = pytest.mark.parametrize("name", BEAMFORMERS)


def has_kernel(model):
    if isinstance(model, tb.CCMAVF) and (model.preconditioned or model.controller):
        return False
    return isinstance(model, tb.CCMAVF | tb.CMVAVF | tb.SG | tb.RLS | tb.SMI | tb.NeuralCCMAVF)


# Each beamformer on the torch path, and again on the fused path if it has one. Use with the `path` fixture.
every_path = pytest.mark.parametrize(
    ("name", "path"),
    [
        (name, path)
        for name, build in BEAMFORMERS.items()
        for path in (["torch", "fused"] if has_kernel(build()) else ["torch"])
    ],
    indirect=["path"],
)
