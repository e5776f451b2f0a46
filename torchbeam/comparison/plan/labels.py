"""What tables and figures call methods and scenes."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

from .sampling import listed

T = TypeVar("T")


def call(name: str, changes: Mapping[str, Any]) -> str:
    """``ccm-avf``, or with changes ``ccm-avf(iterations=8)``."""
    return f"{name}({', '.join(f'{key}={value}' for key, value in changes.items())})" if changes else name


def distinct(argument: str, pairs: Iterable[tuple[str, T]]) -> dict[str, T]:
    """``pairs`` by label, if each has one of its own."""
    pairs = list(pairs)
    for label, _ in pairs:
        if not isinstance(label, str) or not label:
            raise TypeError(f"each label in {argument} must be a string that is not empty, found {label!r}")
    for label, count in Counter(label for label, _ in pairs).items():
        if count > 1:
            raise ValueError(f"{argument} lists {label!r} {count} times; list it once, or give each a label")
    return dict(pairs)


def is_named(given: object) -> bool:
    """Whether it is a name with changes, as in a config: ``{"name": "smi", "loading": 1}``."""
    return isinstance(given, Mapping) and isinstance(given.get("name"), str)


def labelled(argument: str, given: Any, read: Callable[[Any], tuple[str, T]]) -> dict[str, T]:
    """One thing, a list, or a mapping from labels. ``read`` gives a thing's own label and its meaning."""

    def entry(each: Any) -> tuple[str, T]:
        if is_named(each) and "label" in each:
            return each["label"], read({key: each[key] for key in each if key != "label"})[1]
        return read(each)

    if isinstance(given, Mapping) and not is_named(given):
        return distinct(
            argument, [(label, entry(each)[1]) for label, each in listed(argument, given.items())]
        )
    return distinct(argument, map(entry, listed(argument, given)))
