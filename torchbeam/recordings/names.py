"""What the names of columns, variables and files say: which are partners, and in what order they count."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from .contents import warn

Partners = tuple[Collection[str], Collection[str]]

IQ: Partners = (("i", "re", "real", "inphase"), ("q", "im", "imag", "imaginary", "quadrature"))

_AFFIXES = (("i", "q"), ("r", "i"), ("re", "im"), ("real", "imag"))
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+|°")


def words(name: str) -> list[str]:
    """The words and numbers of ``rx0_Re`` or ``dataQ (mV)``, in lower case."""
    return [
        word.lower() for word in _WORD.findall(re.sub("(?i)in-phase", "inphase", name).replace("dB", " db"))
    ]


def says(name: str, spellings: Collection[str]) -> bool:
    """Whether a name holds one of these words."""
    return any(word in spellings for word in words(name))


def side(name: str, partners: Partners) -> int | None:
    """Which of the ``partners`` a name speaks of, such as 0 for ``ch3_re``; None for neither or both."""
    found = [index for index, spellings in enumerate(partners) if says(name, spellings)]
    return found[0] if len(found) == 1 else None


def pair_up(
    names: Sequence[str], partners: Partners = IQ, ignore: Collection[str] = ()
) -> list[tuple[int, int]]:
    """The indices of names that differ only as ``partners`` do, or in words to ``ignore``."""
    passed_over = {*partners[0], *partners[1], *ignore}
    stems: dict[tuple[str, ...], tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index, name in enumerate(names):
        if (which := side(name, partners)) is not None:
            stems[tuple(word for word in words(name) if word not in passed_over)][which].append(index)
    pairs = [pair for first, second in stems.values() for pair in zip(first, second, strict=False)]
    return sorted(pairs or (_run_together(names) if partners is IQ else []))


def _run_together(names: Sequence[str]) -> list[tuple[int, int]]:
    """Pairs in which nothing sets I and Q apart from the rest of the name: Idata and Qdata, xr and xi."""
    places = {name.lower(): index for index, name in enumerate(names)}
    return [
        (index, places[partner])
        for name, index in places.items()
        for i, q in _AFFIXES
        for partner in {re.sub(f"^{i}", q, name), re.sub(rf"{i}(?=\d*$)", q, name)}
        if partner != name and partner in places
    ]


def natural(name: str) -> str:
    """A sort key that puts 2 before 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)


def template(name: str) -> str:
    """A name with # for each number, which numbered siblings share."""
    return re.sub(r"\d+", "#", name)


def check_order(names: Sequence[str], what: str) -> None:
    """Point out numbered channels that were sorted as text, or columns in any order but their numbers'."""
    if list(names) == sorted(names, key=natural):
        return
    if list(names) == sorted(names):
        warn(f"the {what} are in alphabetical order, which puts 10 before 2; list them in the sensors' order")
    elif what == "columns" and len(set(map(template, names))) == 1:
        warn(
            f"the channels are taken in the columns' order, {', '.join(names[:4])}, ..., not by their numbers"
        )
