"""Random numbers that depend on a trial's index, and not on the batch it is drawn in."""

import hashlib
from collections.abc import Callable

import torch
from torch import Tensor

from ..core.linalg import phasor
from ..core.threads import in_parallel

SPLITS = ("test", "train", "validation", "tune")
# The CPU generator keeps 32 bits of a seed. The top two hold the split, so splits never meet.
_SEED_BITS = 30
_THREADED_ABOVE = 1 << 20


class Streams:
    """One generator for each fixed group of consecutive trials.

    Args:
        key: Names the sequence; different keys give unrelated numbers.
        split: One of ``SPLITS``.
        trials: The indices of the trials to draw for.
        group: Trials per generator. Whole groups are drawn, then cut to ``trials``.
    """

    def __init__(
        self, key: str, split: str, trials: range, group: int, dtype: torch.dtype, device: torch.device
    ) -> None:
        self.dtype, self.device, self._group = dtype, device, group
        self._kept = slice(trials.start % group, trials.start % group + len(trials))
        base = int.from_bytes(hashlib.sha256(key.encode()).digest()[:4])
        self._generators = [
            torch.Generator(device).manual_seed(
                SPLITS.index(split) << _SEED_BITS | (base + index) % 2**_SEED_BITS
            )
            for index in range(trials.start // group, (trials.stop - 1) // group + 1)
        ]

    def uniform(self, *shape: int, bounds: float | tuple[float, float] = (0.0, 1.0)) -> Tensor:
        """Shape (trials, *shape). One number as ``bounds`` is a constant that still uses up its draws."""
        low, high = bounds if isinstance(bounds, tuple) else (bounds, bounds)
        return self._draw(shape, lambda out, generator: out.uniform_(low, high, generator=generator))

    def integers(self, *shape: int, count: int) -> Tensor:
        """Uniform on 0 to count - 1."""
        return self.uniform(*shape, bounds=(0.0, count)).long().clamp_(max=count - 1)

    def normal(self, *shape: int) -> Tensor:
        """Standard normal."""
        return self._draw(shape, lambda out, generator: out.normal_(generator=generator))

    def circular(self, *shape: int, room: Tensor | None = None) -> Tensor:
        """Circular complex normal of unit power. It is drawn in ``room``, if that holds whole groups."""

        def fill(out: Tensor, generator: torch.Generator) -> Tensor:
            return out.normal_(std=0.5**0.5, generator=generator)

        if room is not None:
            room = torch.view_as_real(room) if len(room) == len(self._generators) * self._group else None
        return torch.view_as_complex(self._draw((*shape, 2), fill, room))

    def phasor(self, *shape: int) -> Tensor:
        """Uniform on the unit circle."""
        return turn(self.uniform(*shape))

    def _draw(
        self,
        shape: tuple[int, ...],
        fill: Callable[[Tensor, torch.Generator], Tensor],
        room: Tensor | None = None,
    ) -> Tensor:
        groups = len(self._generators)
        size = groups, self._group, *shape
        out = torch.empty(size, dtype=self.dtype, device=self.device) if room is None else room.view(size)
        inference = torch.is_inference_mode_enabled()

        def work(start: int, stop: int) -> None:
            with torch.inference_mode(inference):  # The mode is per thread.
                for index in range(start, stop):
                    fill(out[index], self._generators[index])

        # torch draws on one CPU thread, however many it has.
        if out.is_cpu and out.numel() > _THREADED_ABOVE:
            in_parallel(work, groups)
        else:
            work(0, groups)
        return out.flatten(0, 1)[self._kept]


def turn(cycles: Tensor) -> Tensor:
    """exp(2πj · cycles)."""
    return phasor(2 * torch.pi * cycles)
