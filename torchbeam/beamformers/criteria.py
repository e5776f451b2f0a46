"""The criteria live in ``functional``."""

from ..functional.criteria import solve_ccm as solve_ccm
