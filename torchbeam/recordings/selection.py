"""Choosing some of a recording's channels."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ..core.checks import check_integer
from .contents import option


@dataclass(frozen=True)
class ChannelSelection:
    """These ``channels``, in this order, of a recording that has so many in ``total``."""

    channels: tuple[int, ...]
    total: int

    @staticmethod
    def of(select: str | Iterable[int], total: int) -> "ChannelSelection":
        """From numbers, or from text such as ``"0-2,5"``."""
        if isinstance(select, str):
            spans = [
                re.fullmatch(r"\s*(\d{1,4})(?:\s*[-–]\s*(\d{1,4}))?\s*", each) for each in select.split(",")
            ]
            ends = [(int(span[1]), int(span[2] or span[1])) for span in spans if span]
            if len(ends) < len(spans):
                raise ValueError(
                    f"expected channels as in {option('select', '0-5')} or 0,2,3, found {select!r}"
                )
            channels = [k for a, b in ends for k in (range(a, b + 1) if a <= b else range(a, b - 1, -1))]
        elif isinstance(select, Iterable):
            listed = select.tolist() if hasattr(select, "tolist") else select
            channels = [check_integer("each of select", each, 0) for each in listed]
        else:
            raise TypeError(f"select must list channels, as [0, 2, 3] or '0-5' do, found {select!r}")
        if len(set(channels)) < max(2, len(channels)) or max(channels) >= total:
            raise ValueError(
                f"{option('select', '')} needs two or more different channels from 0 to {total - 1}, "
                f"found {select}"
            )
        return ChannelSelection(tuple(channels), total)

    @property
    def sensors(self) -> int:
        """The size of an array that nothing else settles. A channel left out between two is a dead sensor."""
        return len(self.channels) if self.is_run else self.total

    @property
    def is_run(self) -> bool:
        """Whether no channel between two of them is left out."""
        return max(self.channels) - min(self.channels) < len(self.channels)

    def within(self, sensors: int) -> list[int]:
        """The entries to keep of an array, or a list of gains, that is for so many ``sensors``.

        One of the selection's size is for the selection. A larger one is numbered as the file's channels.
        """
        larger = sensors != len(self.channels) and max(self.channels) < sensors <= self.total
        return list(self.channels if larger else range(sensors))

    def __iter__(self) -> Iterator[int]:
        return iter(self.channels)

    def __str__(self) -> str:
        return f"channels {', '.join(map(str, self.channels))} of {self.total}"
