"""When to run the beamformer again."""

import numpy as np

from .block import Block

_NEW = 2.0  # A block is new if some beam hears this many times more in it than in any earlier one.
_RESERVE, _EARNED = 8, 1 / 512  # Runs that can be made in a row, and that each block adds.
_LONGEST = 1024  # Blocks without a run.


class Schedule:
    """The beamformer runs on a block with a source that it has not met, or where its weights have gone stale.

    Those runs are rationed. It also reviews the source after 1,024 blocks without a run; and while the
    source is undetected or the model is unsure, whenever the stream has grown eightfold since the last.

    Attributes:
        review: Whether a review is due on the latest block.
    """

    def __init__(self) -> None:
        self._met = np.empty(0)  # A covariance that bounds those of the blocks it has run on.
        self._blocks, self._last, self._credit, self.review = 0, 0, float(_RESERVE), False

    def count(self, sure: bool) -> None:
        """Go on to the next block, and say whether the source is detected with no caveat."""
        self._blocks += 1
        self._credit = min(self._credit + _EARNED, _RESERVE)
        self.review = not self._last or self._blocks > self._last + min(
            _LONGEST if sure else 7 * self._last, _LONGEST
        )

    def grants(self, block: Block, stale: bool) -> bool:
        """Whether to run it on this block. Half the reserve is kept for new sources."""
        if self.review:
            self._met, self._last = block.matrix, self._blocks
            return True
        if self._credit < 1:
            return False
        ratios, vectors = np.linalg.eigh(block.whitener.conj().T @ self._met @ block.whitener)
        if ratios[0] * _NEW > 1 and not (stale and self._credit > _RESERVE / 2):
            return False
        vectors = block.vectors * block.roots @ vectors
        self._met, self._credit = vectors * np.maximum(ratios, 1) @ vectors.conj().T, self._credit - 1
        self._last = self._blocks
        return True
