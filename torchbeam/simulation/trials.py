"""A batch of trials: what a beamformer sees, and the truth that scores it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.checks import TensorLike, check_dtype
from ..core.torch_private import default_collate_fn_map
from .fields import AXES, checked_fields

if TYPE_CHECKING:
    from .trial_files import TrialFile

_BY_SOURCE = ("responses", "azimuths", "onsets", "transfer", "spectra")
_LOADED_AT_ONCE = 256 * 2**20  # Bytes of snapshots.


@dataclass(frozen=True, init=False, repr=False)
class Trials:
    r"""Monte Carlo trials, drawn by :meth:`Scene.draw` or made from your own arrays.

    In each trial the array receives

    $$x(t) = h_0 s(t) + \sum_{k \ge 1} h_k s_k(t) + n(t),$$

    where source 0 is the signal of interest and every $s_k$ has unit power. A beamformer gets only ``x`` and
    ``a``. The rest is the truth, and is None where it is not known. Either the waveform ``signal``, or
    ``responses`` with ``noise_power``, is enough to score weights.

    Arguments are NumPy arrays or tensors, and take the precision and device of ``x``. One that all trials
    share may leave out the axis of trials (``responses`` keeps it, with length 1), and ``noise_power`` may be
    a number.

    It is indexed like a tensor along its first dimension: a slice, a list or a mask gives a batch, and an
    integer gives one trial, without that dimension. It is therefore a dataset, and a ``DataLoader`` collates
    single trials or batches into one ``Trials``, even if their numbers of sources differ.

    Attributes:
        x: Complex snapshots, (trials, snapshots, sensors).
        a: The presumed steering vector, (trials, sensors).
        look: The presumed azimuth in degrees, (trials,).
        signal: The wanted waveform $s$, (trials, snapshots), up to a complex gain. It is exactly zero between
            bursts.
        responses: Each source's true array response $h_k$, all its paths included, times its amplitude,
            (trials, sources, sensors). It is zero for a source that a trial does not have. The wanted
            source's amplitude is that during its bursts, and an interferer's is the root of its mean power.
        azimuths: Each source's true azimuth in degrees, (trials, sources).
        onsets: How many snapshots pass before each source appears, (trials, sources). By default none.
        noise_power: Of each sensor, (trials, sensors).

    Example:
        >>> rng = np.random.default_rng(0)
        >>> a, s = np.ones(4), rng.choice([-1, 1], (20, 200))
        >>> noise = rng.normal(size=(20, 200, 4)) + 1j * rng.normal(size=(20, 200, 4))
        >>> tb.Trials(s[..., None] * a + noise, a, signal=s)
        Trials(20 trials, 200 snapshots, 4 sensors, truth: signal)
    """

    # `Tensor | Any` marks a field that may be None, without making every reader of drawn trials test for it.
    x: Tensor
    a: Tensor
    look: Tensor | Any
    signal: Tensor | Any
    responses: Tensor | Any
    azimuths: Tensor | Any
    onsets: Tensor | Any
    noise_power: Tensor | Any
    _file: ClassVar["TrialFile | None"] = None  # Set on trials whose fields are still in their file.

    def __init__(
        self,
        x: TensorLike,
        a: TensorLike,
        look: TensorLike | float | None = None,
        signal: TensorLike | None = None,
        responses: TensorLike | None = None,
        azimuths: TensorLike | None = None,
        onsets: TensorLike | None = None,
        noise_power: TensorLike | float | None = None,
    ) -> None:
        given = x, a, look, signal, responses, azimuths, onsets, noise_power
        values: dict[str, Any] = dict(zip(AXES, given, strict=True))
        if not all(isinstance(value, Tensor) for value in given):  # All eight are a simulator's own work.
            known = {name: v for name, v in values.items() if v is not None or name in ("x", "a")}
            if getattr(x, "ndim", None) == 2:
                single = {name: (v if isinstance(v, Tensor) else np.asarray(v)) for name, v in known.items()}
                batch = checked_fields({name: value[None] for name, value in single.items()})
                values |= {name: value[0] for name, value in batch.items()}
            else:
                values |= checked_fields(known)
        vars(self).update(values)

    @staticmethod
    def read(
        path: str | PathLike[str], *, transposed: bool | None = None, **variables: str | None
    ) -> "Trials":
        """Open trials in a .npz, .mat or HDF5 file, whose variables are named after the fields.

        Over 256 MiB of snapshots stay in the file. A slice of such trials does too, and a list, an integer or
        :meth:`to` reads the rows that it needs, so :func:`compare` and ``fit`` take sets larger than memory.
        Keep those in HDF5, MAT v7.3 or an uncompressed .npz.

        Args:
            path: The file. The variables may lie within one struct or group.
            transposed: Whether every array has its axes reversed, with ``x`` as (sensors, snapshots, trials).
                By default the shapes decide.
            variables: Other names, such as ``x="rx", signal="tx.symbols"``. None leaves a field out.

        Raises:
            ValueError: If the file is damaged, lacks ``x`` or ``a``, or its shapes do not fit.
        """
        from .trial_files import open_trials

        file = open_trials(Path(path), variables, transposed)
        return Trials._of(_file=file) if file.size > _LOADED_AT_ONCE else Trials._of(**file.read())

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``x``, which is not read for it: (trials, snapshots, sensors)."""
        return self._file.shape if self._file else tuple(self.x.shape)

    @property
    def truth(self) -> tuple[str, ...]:
        """Which of ``"signal"`` and ``"responses"`` are known."""
        known = self._file.arrays if self._file else vars(self)
        return tuple(name for name in ("signal", "responses") if known.get(name) is not None)

    def __repr__(self) -> str:
        sizes = zip(self.shape, AXES["x"][-len(self.shape) :], strict=False)
        shape = ", ".join(f"{size} {axis}" for size, axis in sizes)
        return f"{type(self).__name__}({shape}, truth: {' and '.join(self.truth) or 'none'})"

    def __len__(self) -> int:
        if is_single(self):
            raise TypeError("one trial has no length; trials[i : i + 1] is a batch of one")
        return self.shape[0]

    def __iter__(self) -> Iterator["Trials"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int | slice | Sequence[int] | TensorLike) -> "Trials":
        if is_single(self) or isinstance(index, tuple | str | bool | None) or getattr(index, "ndim", 0) > 1:
            found = "one trial" if is_single(self) else f"the index {index!r}"
            raise TypeError(
                f"a batch of trials takes an integer, a slice, a list or a mask, found {found}; "
                "for anything else index a field, such as trials.x"
            )
        if not self._file:
            return self._map(lambda value: value[index])
        if isinstance(index, slice):
            return Trials._of(_file=self._file.select(index))
        rows = index.tolist() if isinstance(index, Tensor) else index
        batch = Trials._of(**self._file.read(rows))
        return batch if np.ndim(rows) else batch[0]

    def to(self, device: torch.device | str, dtype: torch.dtype | None = None) -> "Trials":
        """The same trials in a device's memory, and in the precision of a complex ``dtype`` if given."""

        def convert(value: Tensor) -> Tensor:
            if dtype is None or not (value.is_complex() or value.is_floating_point()):
                return value.to(device)
            return value.to(device, check_dtype(dtype) if value.is_complex() else dtype.to_real())

        return self._map(convert)

    def pin_memory(self) -> "Trials":
        """The same trials in page-locked memory, which ``DataLoader(pin_memory=True)`` asks for."""
        return self._map(lambda value: value.contiguous().pin_memory())

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            """A field that is still in the file. All are read, and kept."""
            if name not in AXES or not self._file:
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            vars(self).update(dict.fromkeys(AXES) | self._file.read(), _file=None)
            return vars(self)[name]

    @classmethod
    def _of(cls, **values: Any) -> Self:
        """From fields that need no check."""
        trials = object.__new__(cls)
        vars(trials).update(values if "_file" in values else dict.fromkeys(AXES) | values)
        return trials

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Trials":
        values = self._file.read() if self._file else known_fields(self)
        return self._of(**{name: change(value) for name, value in values.items()})


@dataclass(frozen=True, repr=False)
class WidebandTrials(Trials):
    """What a wideband scene draws: :class:`Trials`, with what a filter with taps needs and what scores it.

    ``signal`` is the wanted waveform at the array's origin, and ``responses`` are those at the carrier.

    Attributes:
        delays: The presumed ones, for a wideband beamformer, in samples, (trials, sensors).
        frequencies: Where the band is sampled, in cycles a sample from the carrier, (trials, nodes).
        transfer: ``responses`` at those frequencies, (trials, sources, nodes, sensors).
        spectra: The share of each source's power about each of them, (trials, sources, nodes).

    Example:
        >>> trials = tb.Scene.named("wide-band").draw(2, 64)
        >>> trials.delays.shape, trials.transfer.shape
        (torch.Size([2, 8]), torch.Size([2, 6, 256, 8]))
    """

    delays: Tensor
    frequencies: Tensor
    transfer: Tensor
    spectra: Tensor


def is_single(trials: Trials) -> bool:
    """Whether this is one trial, without a first dimension of trials."""
    return len(trials.shape) == 2


def known_fields(trials: Trials) -> dict[str, Tensor]:
    """The fields that are not None."""
    values = {field.name: getattr(trials, field.name) for field in fields(trials)}
    return {name: value for name, value in values.items() if value is not None}


def as_batch(trials: Trials) -> Trials:
    """One trial as a batch of one; a batch as it is."""
    return trials._map(lambda value: value[None]) if is_single(trials) else trials


def after(trials: Trials, count: int) -> Trials:
    """A batch without its first ``count`` snapshots."""
    values = known_fields(trials)
    values |= {name: values[name][:, count:] for name in ("x", "signal") if name in values}
    if "onsets" in values:
        values["onsets"] = (trials.onsets - count).clamp(min=0)
    return trials._of(**values)


def join(parts: Sequence[Trials]) -> Trials:
    """Trials and batches as one batch. Those with fewer sources get absent ones."""
    batches = [as_batch(part) for part in parts]
    if len(shapes := {tuple(batch.x.shape[1:]) for batch in batches}) != 1:
        raise ValueError(
            f"trials in one batch must have the same (snapshots, sensors), found {sorted(shapes)}"
        )
    if len(kinds := {type(batch) for batch in batches}) != 1:
        raise ValueError(
            "narrowband and wideband trials cannot share a batch; draw all from scene.with_spectra()"
        )
    known = [known_fields(batch) for batch in batches]
    if uneven := {name for values in known for name in values.keys() ^ known[0].keys()}:
        raise ValueError(f"trials in one batch must hold the same fields, but some lack {min(uneven)}")
    joined = {}
    for name in known[0]:
        values = [each[name] for each in known]
        if name in _BY_SOURCE:
            sources = max(value.shape[1] for value in values)
            values = [pad(v, (0, 0) * (v.ndim - 2) + (0, sources - v.shape[1])) for v in values]
        joined[name] = torch.cat(values)
    return kinds.pop()._of(**joined)


# The way to extend default_collate that its documentation gives.
default_collate_fn_map[Trials] = lambda batch, collate_fn_map=None: join(batch)
