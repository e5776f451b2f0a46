"""The radio that people record, on small coherent receivers: waveforms, kinds of scene, and their score."""

from .kinds import ARRAYS, HELD_OUT, KINDS
from .scene import Radio

__all__ = ["ARRAYS", "HELD_OUT", "KINDS", "Radio"]
