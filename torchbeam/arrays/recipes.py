"""An array as plain data, which a file can hold."""

from typing import Any

from torch import Tensor

from .base import Array
from .measured import MeasuredArray
from .regular import UCA, ULA, URA


def recipe(array: Array) -> tuple[str, dict[str, Any]]:
    """The name of a public class, and the arguments with which it builds an array equal to ``array``."""
    if type(array) is MeasuredArray:
        return "MeasuredArray", {
            "vectors": _text(array.vectors),
            "azimuths": array.azimuths.tolist(),
            "positions": array.positions.tolist() if array.has_positions else None,
        }
    if callable(array._pattern) or not (type(array) in (Array, ULA, URA, UCA) or array.is_ideal):
        raise ValueError(
            f"{array} cannot be stored, since code gives its response; store a table of it, "
            "MeasuredArray(array.steering(azimuths), azimuths, array.positions)"
        )
    elements: dict[str, Any] = {} if array._pattern is None else {"pattern": array._pattern}
    if array._given_coupling is not None:
        elements["coupling"] = _text(array._given_coupling)
    if type(array) is ULA:
        return "ULA", {"sensors": array.sensors, "spacing": array.spacing, **elements}
    if type(array) is UCA:
        return "UCA", {"sensors": array.sensors, "spacing": array._spacing, **elements}
    if type(array) is URA:
        shape = {"rows": array._rows, "columns": array.sensors // array._rows}
        return "URA", {**shape, "spacing": array._spacing, **elements}
    if array._pattern is not None:
        elements["facing"] = array._facing.tolist()
    return "Array", {"positions": array.positions.tolist(), **elements}


def _text(values: Tensor) -> Any:
    """Complex numbers as text, to every digit."""
    return values.numpy().astype(str).tolist()
