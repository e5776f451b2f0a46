"""A batch of simulated trials: what a beamformer sees, and the truth that scores it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.checks import TensorLike
from ..core.torch_private import default_collate_fn_map

_BY_SOURCE = ("responses", "azimuths", "onsets", "transfer", "spectra")


@dataclass(frozen=True)
class Trials:
    """What :meth:`Scene.draw` returns. Source 0 is the wanted one. Give a beamformer only ``x`` and ``a``.

    It is indexed like a tensor along its first dimension: a slice, a list or a mask gives a batch, and an
    integer gives one trial, without that dimension. It is therefore a dataset, and a ``DataLoader`` collates
    single trials or batches into one ``Trials``, even if their numbers of sources differ.

    Attributes:
        x: Snapshots, (trials, snapshots, sensors).
        a: The presumed steering vector, (trials, sensors).
        look: The presumed azimuth in degrees, (trials,).
        signal: The wanted waveform, (trials, snapshots). It is exactly zero between bursts.
        responses: Each source's true array response, all its paths included, times its amplitude,
            (trials, sources, sensors). It is zero for a source that a trial does not have. The wanted
            source's amplitude is that during its bursts, and an interferer's is the root of its mean power.
        azimuths: Each source's true azimuth in degrees, (trials, sources).
        onsets: How many snapshots pass before each source appears, (trials, sources).
        noise_power: Of each sensor, (trials, sensors).
    """

    x: Tensor
    a: Tensor
    look: Tensor
    signal: Tensor
    responses: Tensor
    azimuths: Tensor
    onsets: Tensor
    noise_power: Tensor

    def __len__(self) -> int:
        if is_single(self):
            raise TypeError("one trial has no length; trials[i : i + 1] is a batch of one")
        return len(self.x)

    def __iter__(self) -> Iterator["Trials"]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: int | slice | Sequence[int] | TensorLike) -> "Trials":
        if is_single(self) or isinstance(index, tuple | str | bool | None) or getattr(index, "ndim", 0) > 1:
            found = "one trial" if is_single(self) else f"the index {index!r}"
            raise TypeError(
                f"a batch of trials takes an integer, a slice, a list or a mask, found {found}; "
                "for anything else index a field, such as trials.x"
            )
        return self._map(lambda value: value[index])

    def to(self, device: torch.device | str) -> "Trials":
        """The same trials on another device."""
        return self._map(lambda value: value.to(device))

    def pin_memory(self) -> "Trials":
        """The same trials in page-locked memory, which ``DataLoader(pin_memory=True)`` asks for."""
        return self._map(lambda value: value.contiguous().pin_memory())

    def _map(self, change: Callable[[Tensor], Tensor]) -> "Trials":
        return type(self)(*(change(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True)
class WidebandTrials(Trials):
    """What a wideband scene draws: :class:`Trials`, with what a filter with taps needs and what scores it.

    ``signal`` is the wanted waveform at the array's origin, and ``responses`` are those at the carrier.

    Attributes:
        delays: The presumed ones, for a wideband beamformer, in samples, (trials, sensors).
        frequencies: Where the band is sampled, in cycles a sample from the carrier, (trials, nodes).
        transfer: ``responses`` at those frequencies, (trials, sources, nodes, sensors).
        spectra: The share of each source's power about each of them, (trials, sources, nodes).
    """

    delays: Tensor
    frequencies: Tensor
    transfer: Tensor
    spectra: Tensor


def is_single(trials: Trials) -> bool:
    """Whether this is one trial, without a first dimension of trials."""
    return trials.x.ndim == 2


def as_batch(trials: Trials) -> Trials:
    """One trial as a batch of one; a batch as it is."""
    return trials._map(lambda value: value[None]) if is_single(trials) else trials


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
    kind, sources = kinds.pop(), max(batch.responses.shape[1] for batch in batches)
    for index, batch in enumerate(batches):
        if absent := sources - batch.responses.shape[1]:
            values = {name: value for name, value in vars(batch).items() if name in _BY_SOURCE}
            padded = {name: pad(v, (0, 0) * (v.ndim - 2) + (0, absent)) for name, v in values.items()}
            batches[index] = replace(batch, **padded)
    return kind(*(torch.cat([getattr(batch, field.name) for batch in batches]) for field in fields(kind)))


# The way to extend default_collate that its documentation gives.
default_collate_fn_map[Trials] = lambda batch, collate_fn_map=None: join(batch)
