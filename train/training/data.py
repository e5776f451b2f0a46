"""Batches as a function of their number, which is what makes a resumed run exact."""

from collections.abc import Iterator, Mapping
from itertools import count
from random import Random
from types import SimpleNamespace
from typing import Any

import torch
from lightning import LightningDataModule, Trainer
from torch import Tensor, nn

from .losses import Loss
from .sources import Batch, Drawable, FiniteSource, OwnTrials, Source, truth_of


class Batches(LightningDataModule):
    """Draws each batch on the model's device. The loaders yield only numbers, so there are no workers.

    One Lightning epoch is the stretch between two validations.

    Args:
        source: Picks each batch's scene and size.
        seed: Of the training batches. Validation and test batches are the same for every seed and process.
        every: Optimiser steps between validations.
        fixed: How many batches the validation set has, and the test set.
        held_out: Snapshots to draw beyond those that ``source`` asks for.
    """

    trainer: Trainer

    def __init__(self, source: Source, seed: int, every: int, fixed: int, held_out: int = 0) -> None:
        super().__init__()
        self.source, self.seed, self.every, self.fixed, self.held_out = source, seed, every, fixed, held_out
        if isinstance(source, OwnTrials):
            source.hold_out(held_out)
            self.fixed = min(fixed, len(source.blocks("validation")) * len(source.snapshots))

    def pick(self, split: str, number: int, rank: int = 0) -> tuple[Drawable, int, int, int]:
        """The scene, snapshots, trials and seed of batch ``number`` of a split, for the process ``rank``."""
        rng = Random(f"{self.seed} train {number} {rank}" if split == "train" else f"{split} {number}")
        picked = self.source(rng)
        if not (isinstance(picked, tuple | list) and len(picked) == 3 and hasattr(picked[0], "draw")):
            raise TypeError(
                "a source must return (scene, snapshots, trials), where the scene has a method draw(trials, "
                f"snapshots, *, seed, split, device); found {type(picked).__name__}"
            )
        return *picked, rng.getrandbits(63)

    def draw(self, split: str, number: int, device: torch.device, rank: int = 0, most: int = 0) -> Batch:
        """That batch, or a smaller one like it if ``most`` limits its trials."""
        if isinstance(self.source, OwnTrials) and split != "train":  # Each trial once at each count.
            blocks, (block, which) = self.source.blocks(split), divmod(number, len(self.source.snapshots))
            rows = blocks[block % len(blocks)][: most or None]
            return self.source.rows(rows, self.source.snapshots[which] + self.held_out, device)
        scene, snapshots, trials, seed = self.pick(split, number, rank)
        trials = min(trials, most or trials)
        batch: Any = scene.draw(trials, snapshots + self.held_out, seed=seed, split=split, device=device)
        batch = SimpleNamespace(**batch) if isinstance(batch, Mapping) else batch
        if not all(isinstance(getattr(batch, name, None), Tensor) for name in ("x", "a", *truth_of(batch))):
            raise TypeError(
                f"{type(scene).__name__}.draw must return torchbeam.Trials, or an object with the tensors x "
                f"and a; found {type(batch).__name__}"
            )
        if batch.x.ndim != 3 or batch.x.shape[1] <= self.held_out:
            raise ValueError(
                f"{type(scene).__name__}.draw must give x as (trials, snapshots, sensors), with more "
                f"snapshots than the {self.held_out} of loss.held_out; found {tuple(batch.x.shape)}"
            )
        return batch

    def unseen(
        self, split: str, snapshots: int, trials: int, device: torch.device
    ) -> Iterator[tuple[Batch, int]]:
        """Batches for a report, each with the count of snapshots to adapt on.

        A user's data give those ``snapshots``, and for the test all their trials. Any other source keeps its
        own counts, and gives whole batches until there are ``trials``.
        """
        source, given = self.source, 0
        if isinstance(source, FiniteSource):
            batches = source.in_order(split, snapshots + (self.held_out or snapshots), device)
        else:
            batches = (self.draw(split, number, device) for number in count())
        for batch in batches:
            length = batch.x.shape[-2]
            adapt = snapshots if isinstance(source, FiniteSource) else length - self.held_out
            # A waveform can only score snapshots that the weights have not seen.
            yield batch, length // 2 if adapt == length and "responses" not in truth_of(batch) else adapt
            given += len(batch.x)
            if given >= trials and not (isinstance(source, OwnTrials) and split == "test"):
                return

    @torch.no_grad()
    def losses(self, loss: Loss, model: nn.Module, split: str, device: torch.device) -> Tensor:
        """The loss on each batch of the validation or the test set."""
        return torch.stack([loss(model, self.draw(split, number, device)) for number in range(self.fixed)])

    def train_dataloader(self) -> range:
        step, each = self.trainer.global_step, self.trainer.accumulate_grad_batches
        stop = min((step // self.every + 1) * self.every, self.trainer.max_steps)
        return range(step * each, stop * each)

    def val_dataloader(self) -> range:
        return range(self.fixed)

    def transfer_batch_to_device(self, batch: int, device: torch.device, dataloader_idx: int) -> Batch:
        split = "train" if self.trainer.training else "validation"
        return self.draw(split, batch, device, self.trainer.global_rank)
