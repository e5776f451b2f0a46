"""What a user might keep beside their configs: a model, and callbacks that watch or disturb a run."""

import os
import signal

import torch
from lightning import Callback
from lightning.pytorch.plugins import MixedPrecision
from torch import nn


class Loaded(nn.Module):
    """Capon weights whose loading comes from a small network. It uses nothing of torchbeam."""

    def __init__(self, dropout=0.0):
        super().__init__()
        self.dropout = dropout
        self.network = nn.Sequential(nn.Linear(1, 4), nn.Dropout(dropout), nn.Linear(4, 1))

    def forward(self, x, a):
        matrix = x.mT @ x.conj() / x.shape[-2]
        power = (x.real**2 + x.imag**2).mean((-2, -1))[..., None]
        loading = self.network(power.log())[..., None].exp()
        w = torch.linalg.solve(matrix + loading * torch.eye(x.shape[-1], device=x.device), a)
        return w / (a.conj() * w).sum(-1, keepdim=True)


class Gentle(nn.Module):
    """Holds an array and another model, and names its learning rate."""

    learning_rate = 0.002

    def __init__(self, inner, array):
        super().__init__()
        self.inner, self.array = inner, array

    def forward(self, x, a):
        return self.inner(x, a)


class Fragile(Loaded):
    """Diverges on long blocks, in the trials whose first sample has a positive real part."""

    def forward(self, x, a):
        return super().forward(x, a).masked_fill((x[:, 0, :1].real > 0) & (x.shape[1] > 50), torch.nan)


def half_precision(scale):
    """What ``precision=16-mixed`` sets up on a GPU, but on the CPU."""
    return MixedPrecision("16-mixed", "cpu", torch.amp.GradScaler("cpu", scale, backoff_factor=1 / 16))


class Disturb(Callback):
    """After ``step`` steps, does one of the things that go wrong with a run."""

    def __init__(self, step, how):
        self.step, self.how = step, how

    def on_train_batch_end(self, trainer, module, *_):
        if trainer.global_step == self.step:
            getattr(self, self.how)(trainer, next(module.parameters()))

    def terminate(self, *_):
        signal.raise_signal(signal.SIGTERM)

    def stop(self, trainer, _):
        trainer.should_stop = True

    def kill_during_next_write(self, *_):
        def save(contents, file):
            file.write(b"PK half a checkpoint")
            file.flush()
            os.kill(os.getpid(), signal.SIGKILL)

        torch.save = save

    def spoil(self, trainer, _):
        trainer.lightning_module.model.unfolding.log_step.data += 1

    def nan_parameter(self, _, parameter):
        parameter.data.fill_(torch.nan)

    def nan_gradient(self, _, parameter):
        parameter.register_hook(lambda gradient: gradient * torch.nan)


class Record(Callback):
    """Each process leaves the snapshots that it trained on, and its final parameters."""

    def __init__(self):
        self.seen = []

    def on_train_batch_start(self, trainer, module, batch, _):
        self.seen.append(batch.x)

    def on_train_end(self, trainer, module):
        record = {"x": torch.stack(self.seen), "state": module.model.state_dict()}
        torch.save(record, f"{trainer.default_root_dir}/rank{trainer.global_rank}.pt")


class Free(nn.Module):
    """Delay-and-sum on four sensors, plus any fixed weights."""

    def __init__(self):
        super().__init__()
        self.offset = nn.Parameter(torch.zeros(4, 2))

    def forward(self, x, a):
        return a / 4 + torch.view_as_complex(self.offset)
