"""Sensor arrays and their steering vectors.

Positions are (x, y, z) in wavelengths. The x axis is broadside, azimuth turns from x towards y, and
elevation rises towards z. Angles are in degrees.
"""

from .base import Angle, Array, field_of_view, respond
from .elements import plane_wave
from .measured import MeasuredArray
from .recipes import recipe
from .regular import UCA, ULA, URA

__all__ = [
    "UCA",
    "ULA",
    "URA",
    "Angle",
    "Array",
    "MeasuredArray",
    "field_of_view",
    "plane_wave",
    "recipe",
    "respond",
]
