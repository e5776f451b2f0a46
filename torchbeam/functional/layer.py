"""One iteration of CCM-AVF as a controller sees it, and what the controller may change."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

from torch import Tensor

Scalar = float | Tensor


class Layer(NamedTuple):
    r"""The changes to one iteration of :class:`CCMAVF`. ``Layer()`` changes nothing.

    With the unit auxiliary vector $g_k$ and the line search's step length $\mu_k^\star$, the iteration is

    $$
    \mu_k = \text{step} \cdot \mu_k^\star + \text{carry} \cdot \mu_{k-1}, \qquad
    w_k = w_{k-1} + \mu_k g_k + \text{momentum} \cdot (w_{k-1} - w_{k-2})
    $$

    Each value but ``auxiliary`` is a number, or a real tensor (..., 1) with one value for each trial. On a
    model with scalars of its own, ``step`` and ``modulus`` multiply those, and the others add to them.
    Whatever the values, $w^H a = 1$ holds.

    Attributes:
        step: Scales the step length of the line search.
        carry: The share of the previous step length that is added to it.
        momentum: The share of the previous change in the weights that is repeated.
        modulus: Scales the target $\nu$.
        ridge: Diagonal loading, at least 0, which pulls the weights towards their start. Its unit is
            sensors / snapshots × input power × output power, the scale of the error in $\tilde R$.
        auxiliary: A complex direction (..., sensors) to search along in place of $g_k$. Its part along $a$ is
            removed, and its length and phase do not matter.

    Example:
        >>> trials = tb.Scene.named("paper").draw(4, 100)
        >>> halved = tb.CCMAVF(controller=lambda state: tb.Layer(step=0.5))
        >>> halved(trials.x, trials.a).shape
        torch.Size([4, 40])
    """

    step: Scalar | None = None
    carry: Scalar | None = None
    momentum: Scalar | None = None
    modulus: Scalar | None = None
    ridge: Scalar | None = None
    auxiliary: Tensor | None = None


@dataclass(frozen=True)
class IterationState:
    r"""What a controller of :class:`CCMAVF` is given, before each iteration moves the weights.

    The leading dimensions are the trials'. ``x`` and ``y`` are scaled so that the target $\nu$ is 1, or,
    where $\nu$ is taken from the output, so that the starting output has unit power. With recursive
    statistics they hold only the newest snapshot. Treat the tensors as read-only.

    Attributes:
        index: Of the iteration, from 0.
        w: The current weights, (..., sensors).
        y: The current output $w^H x$, (..., snapshots).
        auxiliary: The unit auxiliary vector that the iteration is about to follow downhill, (..., sensors).
            It is zero in a trial that has converged.
        step: The last step length, (..., 1). Before the first iteration it is $\mu_0 \lVert a \rVert^{-1}$.
        x: The snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        project: Turns a gradient (..., sensors) into a search direction as the iteration does: it removes the
            part along $a$, after the preconditioner if there is one.

    Example:
        >>> def watch(state: tb.IterationState) -> tb.Layer:
        ...     print(state.index, tuple(state.y.shape))
        ...     return tb.Layer()
        >>> w = tb.CCMAVF(2, controller=watch)(tb.Scene().draw(4, 100).x, tb.ULA(40).steering(0.0))
        0 (4, 100)
        1 (4, 100)
    """

    index: int
    w: Tensor
    y: Tensor
    auxiliary: Tensor
    step: Tensor
    x: Tensor
    a: Tensor
    project: Callable[[Tensor], Tensor]


Control = Callable[[IterationState], Layer]


def combined(own: Layer, change: Layer) -> Layer:
    """A controller's ``change`` on top of the model's ``own`` layer."""

    def join(name: str, first: Any, second: Any) -> Any:
        if first is None or second is None:
            return second if first is None else first
        return first * second if name in ("step", "modulus") else first + second

    return Layer(*map(join, Layer._fields, own, change))


def check_controller(controller: Control | None) -> Control | None:
    """Return ``controller`` if it is None or can be called with a state."""
    if controller is not None and (isinstance(controller, type) or not callable(controller)):
        raise TypeError(
            f"controller must be a module or a function that returns a torchbeam.Layer, found {controller!r}"
        )
    return controller


def check_layer(layer: object, w: Tensor) -> Layer:
    """What a controller returned, in the precision of the weights ``w``, if its values fit their shape."""
    if not isinstance(layer, Layer):
        raise TypeError(f"a controller must return a torchbeam.Layer, found {type(layer).__name__}")
    *scalars, auxiliary = layer
    if auxiliary is not None:
        if not isinstance(auxiliary, Tensor):
            raise TypeError(f"Layer.auxiliary must be a tensor, found {type(auxiliary).__name__}")
        _check_shape("Layer.auxiliary", auxiliary, tuple(w.shape), "")
        auxiliary = auxiliary.to(w).resolve_conj()
    checked = [
        None if value is None else check_scalar(f"Layer.{name}", value, w)
        for name, value in zip(Layer._fields, scalars, strict=False)
    ]
    return Layer(*checked)._replace(auxiliary=auxiliary)  # type: ignore[arg-type]


def check_scalar(name: str, value: object, w: Tensor) -> Scalar:
    """A real number, or a real tensor with one value for each trial of ``w``, in its precision."""
    if isinstance(value, Real):
        return float(value)
    if not isinstance(value, Tensor) or value.is_complex():
        found = value.dtype if isinstance(value, Tensor) else type(value).__name__
        raise TypeError(f"{name} must be a real number or a real tensor, found {found}")
    if value.ndim:
        _check_shape(name, value, (*w.shape[:-1], 1), "; reduce with keepdim=True")
    return value.to(w.real)


def _check_shape(name: str, value: Tensor, shape: tuple[int, ...], fix: str) -> None:
    pairs = zip(value.shape[::-1], shape[::-1], strict=False)
    if value.ndim > len(shape) or value.shape[-1:] != shape[-1:] or any(m not in (1, n) for m, n in pairs):
        raise ValueError(f"{name} must have shape {shape}, found {tuple(value.shape)}{fix}")
