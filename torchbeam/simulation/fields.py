"""The shapes that the fields of :class:`Trials` may have, and the checks on a user's own arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.checks import as_complex, check_finite, check_steering

Shape = tuple[int, ...]

AXES = {
    "x": ("trials", "snapshots", "sensors"),
    "a": ("trials", "sensors"),
    "look": ("trials",),
    "signal": ("trials", "snapshots"),
    "responses": ("trials", "sources", "sensors"),
    "azimuths": ("trials", "sources"),
    "onsets": ("trials", "sources"),
    "noise_power": ("trials", "sensors"),
}
SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".hdf", ".he5")  # Of the files that hold such fields.
_COMPLEX = ("x", "a", "signal", "responses")


def fit_shapes(shapes: Mapping[str, Shape]) -> dict[str, Shape]:
    """Each field's shape with all its axes. An axis has length 1 where the values are shared along it.

    Raises:
        ValueError: If the shapes do not fit each other, or fit in two ways.
    """
    for name, needed in (("responses", "noise_power"), ("onsets", "responses")):
        if name in shapes and needed not in shapes:
            raise ValueError(f"{name} cannot score weights without {needed}; give both")
    for name in ("x", "responses"):
        if name in shapes and (len(shapes[name]) != 3 or 0 in shapes[name]):
            raise ValueError(f"{name} must have shape ({', '.join(AXES[name])}), found {shapes[name]}")
    sizes = dict(zip(AXES["x"], shapes["x"], strict=True))
    sizes["sources"] = (
        shapes["responses"][1] if "responses" in shapes else (1, *shapes.get("azimuths", ()))[-1]
    )
    return {name: _fit(name, shape, sizes) for name, shape in shapes.items()}


def checked_fields(given: Mapping[str, Any]) -> dict[str, Tensor]:
    """Arrays or numbers as a batch's tensors, in the precision and on the device of ``x``."""
    values = {name: _tensor(name, value) for name, value in given.items()}
    x = as_complex("x", values["x"], "snapshots", "sensors")
    shapes = fit_shapes({name: tuple(value.shape) for name, value in values.items()})
    for name, value in values.items():
        if value.is_complex() and name not in _COMPLEX:
            raise TypeError(f"{name} must be real, found {value.dtype}")
        check_finite(name, value)
        dtype = x.dtype if name in _COMPLEX else torch.int64 if name == "onsets" else x.real.dtype
        sensors = x.shape[-1:] if name == "noise_power" else shapes[name][1:]
        values[name] = value.to(x.device, dtype).reshape(shapes[name]).expand(len(x), *sensors)
    check_steering(values["a"])
    if "noise_power" in values and not (values["noise_power"] > 0).all():
        raise ValueError("noise_power must be positive: it is a power, and not in dB")
    if "responses" in values:
        if not (values["responses"][:, 0] != 0).any(-1).all():
            raise ValueError("responses[:, 0] is the wanted source's, and must not be zero in any trial")
        values.setdefault("onsets", torch.zeros_like(values["responses"][..., 0], dtype=torch.int64))
    return values


def _fit(name: str, shape: Shape, sizes: Mapping[str, int]) -> Shape:
    whole = tuple(sizes[axis] for axis in AXES[name])
    allowed = {whole, (1, *whole[1:])} | ({(whole[0], 1), (1, 1)} if name == "noise_power" else set())
    if shape in allowed:
        return shape
    found = sorted(each for each in allowed if _squeezed(each) == _squeezed(shape))
    if len(found) > 1:
        raise ValueError(
            f"{name} of shape {shape} could hold a value for each sensor or for each trial; "
            f"give it the shape {found[0]} or {found[1]}"
        )
    if not found:
        raise ValueError(
            f"x has shape (trials, snapshots, sensors) = {tuple(sizes[axis] for axis in AXES['x'])}, so "
            f"{name} must have shape ({', '.join(AXES[name])}) = {whole}, or {(1, *whole[1:])} if the trials "
            f"share it; found {shape}"
        )
    return found[0]


def _squeezed(shape: Shape) -> Shape:
    return tuple(size for size in shape if size != 1)


def _tensor(name: str, value: Any) -> Tensor:
    if isinstance(value, Tensor):
        return value.resolve_conj()
    array = np.asarray(value)
    if array.dtype.kind not in "biufc" or array.dtype.char in "gG":
        raise TypeError(f"{name} must be a tensor or a NumPy array of numbers, found {type(value).__name__}")
    # torch takes neither foreign byte order, negative strides nor read-only memory.
    return torch.from_numpy(np.require(array, array.dtype.newbyteorder("="), ["C", "W"]))
