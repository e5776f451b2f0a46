"""The LightningModule: one step of any model under any loss."""

import math
from collections.abc import Callable, Iterable
from random import Random

import torch
from lightning import LightningModule
from lightning.pytorch.utilities.types import OptimizerLRScheduler
from torch import Tensor, nn
from torch.optim import Optimizer

from .losses import Loss
from .sources import Batch

VALIDATION_LOSS = "validation_loss"
# A scaler halves its scale at each overflow. A gradient that is still not finite at this one never will be.
_LEAST_SCALE = 2.0**-10


class Training(LightningModule):
    """Minimises ``loss(model, batch)``, and stops before a value that is not finite reaches a parameter.

    Under 16-bit mixed precision a gradient that overflows is left to the scaler, which skips the step.

    Args:
        model: Any module with ``forward(x, a)``.
        loss: See :mod:`.losses`.
        optimizer: Makes the optimiser from the model's parameters.
        warmup: The share of the steps over which the learning rate rises. A cosine then takes it to zero.
        clip: The largest norm of the gradient, or None.
        seed: Of any randomness within the model, such as dropout.
    """

    def __init__(
        self,
        model: nn.Module,
        loss: Loss,
        optimizer: Callable[[Iterable[nn.Parameter]], Optimizer],
        warmup: float,
        clip: float | None,
        seed: int,
    ) -> None:
        super().__init__()
        self.model, self.loss, self.make_optimizer = model, loss, optimizer
        self.warmup, self.clip, self.seed = warmup, clip, seed
        self.gradient_norm = torch.zeros(())

    def configure_optimizers(self) -> OptimizerLRScheduler:
        optimizer = self.make_optimizer(self.model.parameters())
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: rate_factor(step, self.trainer.max_steps, self.warmup)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def on_train_batch_start(self, batch: Batch, batch_idx: int) -> None:
        # Seeding every step takes a resumed run through the same random numbers, wherever it was stopped.
        if batch_idx % self.trainer.accumulate_grad_batches == 0:
            seed = Random(f"{self.seed} {self.global_step} {self.global_rank}").getrandbits(32)
            # torch.manual_seed records a stack trace for each kind of device that is not in use.
            (torch.default_generator if self.device.type == "cpu" else torch).manual_seed(seed)

    def training_step(self, batch: Batch) -> Tensor:
        return self._finite_loss(batch)

    def validation_step(self, batch: Batch) -> None:
        self.log(VALIDATION_LOSS, self._finite_loss(batch), batch_size=1, sync_dist=True)

    def on_before_optimizer_step(self, optimizer: Optimizer) -> None:
        scaler = getattr(self.trainer.precision_plugin, "scaler", None)
        if scaler is not None and getattr(optimizer, "_step_supports_amp_scaling", False):
            scaler.unscale_(optimizer)  # Lightning leaves that to a fused optimiser: too late to clip.
        gradients = {name: p.grad for name, p in self.model.named_parameters() if p.grad is not None}
        self.gradient_norm = nn.utils.get_total_norm(gradients.values())
        if not self.gradient_norm.isfinite():
            if scaler is not None and scaler.get_scale() > _LEAST_SCALE:
                return
            names = [name for name, gradient in gradients.items() if not gradient.norm().isfinite()]
            raise self._diverged(f"the gradient of {', '.join(names) or 'the model'} is not finite")
        if self.clip is not None:
            nn.utils.clip_grads_with_norm_(self.model.parameters(), self.clip, self.gradient_norm)

    def _finite_loss(self, batch: Batch) -> Tensor:
        try:
            loss = self.loss(self.model, batch)
        except (FloatingPointError, ValueError) as error:  # The library's checks name the cause.
            if self.trainer.sanity_checking:
                raise  # No step has been taken, so the settings are at fault.
            raise self._diverged(f"{error}, on snapshots of shape {tuple(batch.x.shape)}") from error
        if not loss.isfinite():
            raise self._diverged(f"the loss is {loss.item()}, on snapshots of shape {tuple(batch.x.shape)}")
        return loss

    def _diverged(self, cause: str) -> FloatingPointError:
        return FloatingPointError(
            f"training stopped after {self.global_step} steps: {cause}. Earlier checkpoints are unchanged. "
            "If the parameters have run away, lower optimizer.lr."
        )


def rate_factor(step: int, steps: int, warmup: float) -> float:
    """The learning rate at ``step``, over its peak: a linear rise, then half a cosine."""
    rise = round(warmup * steps)
    if step < rise:
        return (step + 1) / rise
    return 0.5 + 0.5 * math.cos(math.pi * (step - rise) / max(steps - rise, 1))
