"""HDF5 files, which include MATLAB's v7.3."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ..contents import MAX_SENSORS, Contents, Index, Options, Stored, UnusableFileError


def open_hdf5(path: Path, _: Options) -> Contents:
    """Every dataset under its full name, and every numeric attribute as ``owner@name``."""
    arrays: dict[str, Stored] = {}

    def add(name: str, dataset: h5py.Dataset) -> None:
        kind = dataset.attrs.get("MATLAB_class")
        if kind is None:
            arrays[name] = _Dataset(path.absolute(), dataset.name, dataset.shape, dataset.dtype, False)
        elif kind == b"cell" and h5py.check_ref_dtype(dataset.dtype):
            for index, reference in enumerate(dataset[()].flat if dataset.size <= MAX_SENSORS else (), 1):
                if isinstance(entry := file[reference], h5py.Dataset) and entry.dtype != dataset.dtype:
                    add(f"{name}{{{index}}}", entry)
        elif kind not in (b"char", b"logical"):
            stored = _Dataset(path.absolute(), dataset.name, dataset.shape[::-1], dataset.dtype, True)
            arrays[name.replace("/", ".")] = stored

    def collect(name: str, item: h5py.HLObject) -> None:
        if name.startswith("#"):  # MATLAB's own bookkeeping
            return
        if isinstance(item, h5py.Dataset) and item.shape is not None:
            add(name, item)
        for key in item.attrs:
            if item.attrs.get_id(key).dtype.kind in "iuf" and not key.startswith("MATLAB_"):
                arrays[f"{name}@{key}"] = np.asarray(item.attrs[key])
            elif item.attrs.get_id(key).shape == () and h5py.check_string_dtype(item.attrs.get_id(key).dtype):
                with suppress(ValueError):  # A number that was stored as text
                    arrays[f"{name}@{key}"] = np.asarray(float(item.attrs[key]))

    with h5py.File(path, "r") as file:
        collect("", file)
        file.visititems(collect)
    return Contents(arrays)


@dataclass(frozen=True)
class _Dataset:
    """A dataset, read a slice at a time. MATLAB stores axes in reverse; ``shape`` is as MATLAB shows it."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    matlab: bool

    def __getitem__(self, index: Index) -> np.ndarray:
        with h5py.File(self.path, "r") as file:
            dataset = file[self.name]
            if not dataset.is_virtual and dataset.id.get_storage_size() == 0:
                raise UnusableFileError(f"{self.name!r} has shape {self.shape}, but was never written")
            return np.asarray(dataset[index[::-1]]).T if self.matlab else np.asarray(dataset[index])
