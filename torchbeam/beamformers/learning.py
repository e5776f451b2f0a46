"""A method's constants as trainable parameters: what ``learnable=True`` does in every beamformer."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ..core.checks import check_choice

Learnable = bool | str | Iterable[str]

_PREFIXES = {
    "positive": "log_",
    "fraction": "logit_",
    "magnitude": "signed_",
    "loading": "signed_",
    "free": "",
}
_LOADING_SCALE = 0.1  # A loading that starts at 0 grows linearly up to about this, and then geometrically.


class Constant(NamedTuple):
    """How a constant follows from a parameter θ that starts at 0, where the constant is exactly ``start``.

    Attributes:
        start: Its value in the analytic method.
        form: ``"positive"``: start · exp θ. ``"fraction"``: θ is added to its logit. The others start at 0:
            ``"free"`` is θ, ``"magnitude"`` is |θ|, and ``"loading"`` is 0.1 (exp |θ| − 1).
        shape: Empty, or the number of layers.
    """

    start: float = 0.0
    form: str = "positive"
    shape: tuple[int, ...] = ()

    @staticmethod
    def loading(start: float) -> "Constant":
        """A diagonal loading, which may start at 0."""
        return Constant(start, "positive" if start else "loading")


def chosen(learnable: Learnable, offered: Collection[str]) -> tuple[str, ...]:
    """The names that ``learnable`` asks for, in the order of ``offered``."""
    if isinstance(learnable, bool):
        return tuple(offered) if learnable else ()
    names = learnable if isinstance(learnable, Iterable) and not isinstance(learnable, str) else [learnable]
    wanted = {check_choice("each name in learnable", name, offered) for name in names}
    return tuple(name for name in offered if name in wanted)


class Constants(nn.Module):
    """Real parameters, one for each of ``table``, in forms that keep each constant within its range."""

    def __init__(self, table: Mapping[str, Constant]) -> None:
        super().__init__()
        self.table = {name: constant for name, constant in table.items() if 0 not in constant.shape}
        for name, constant in self.table.items():
            self.register_parameter(
                _PREFIXES[constant.form] + name, nn.Parameter(torch.zeros(constant.shape))
            )

    def value(self, name: str, like: Tensor | None = None) -> Tensor:
        """One constant, in the real dtype and on the device of ``like``."""
        start, form, _ = self.table[name]
        theta = getattr(self, _PREFIXES[form] + name)
        if form in ("magnitude", "loading"):  # Unlike abs, this has a slope at 0, where training starts.
            theta = torch.where(theta >= 0, theta, -theta)
        value = theta if form in ("free", "magnitude") else theta.exp()
        value = value if like is None else value.to(like.real)
        if form == "fraction":
            return start * value / (1 + start * (value - 1))
        if form == "loading":
            return _LOADING_SCALE * (value - 1)
        return start * value if form == "positive" and start != 1 else value

    def scalars(self, like: Tensor | None = None) -> dict[str, Tensor]:
        """Every constant, as the method uses it."""
        return {name: self.value(name, like) for name in self.table}
