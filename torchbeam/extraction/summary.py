"""What is kept of the output as it streams past: its dispersion, its weights and its first samples."""

import math
from dataclasses import dataclass

import torch
from torch import Tensor

from ..linalg import abs2, matched, output
from .blocks import Piece


@dataclass
class Dispersion:
    """The modulus dispersion E|y|⁴ / (E|y|²)² − 1 of a signal that arrives in pieces."""

    count: int = 0
    second: float = 0.0
    fourth: float = 0.0

    def add(self, y: Tensor) -> None:
        power = abs2(y)
        self.count += len(power)
        self.second += float(power.sum())
        self.fourth += float(power @ power)

    def __float__(self) -> float:
        return max(0.0, self.count * self.fourth / self.second**2 - 1) if self.second**2 else math.nan


class Summary:
    """Watches the ``blocks`` pieces of an output that was steered by ``a``."""

    first: Piece

    def __init__(self, a: Tensor, blocks: int) -> None:
        self.delay_and_sum = matched(a)
        self.weights = torch.empty(blocks, len(a), dtype=a.dtype)
        self.dispersion, self.reference = Dispersion(), Dispersion()
        self._seen = 0

    def add(self, piece: Piece) -> None:
        if not self.dispersion.second:  # A recording may begin with silence.
            self.first = piece
        self.dispersion.add(piece.y)
        self.reference.add(output(self.delay_and_sum, piece.x))
        self.weights[self._seen] = piece.w
        self._seen += 1
