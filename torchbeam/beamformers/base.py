"""The contract that every beamformer keeps."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor, nn

from ..core.checks import TensorLike, check_counts, check_finite, check_pair, check_steering, expect_finite
from ..core.covariances import Covariance, check_covariance, check_snapshots
from ..core.linalg import relative
from ..core.readback import one_read
from ..dsp.covariance import covariance
from ..functional.scaling import level, rescale
from .batching import in_chunks
from .learning import Constant, Constants, Learnable, chosen
from .overrides import ENTRY_POINTS, bypasses, overridden


class Beamformer(nn.Module):
    r"""The base of every narrowband beamformer: from snapshots and a presumed steering vector to weights.

    The output is $y = w^H x$, and the weights are distortionless towards the signal of interest (SOI):

    $$
    w^H a = 1
    $$

    Leading dimensions are optional and broadcast. The weights take the dtype and device of ``x``. No state is
    kept between calls. A subclass implements :meth:`solve`. A subclass of any beamformer may override
    ``solve`` or ``forward``, or have hooks: every shortcut that would skip them is then left out.

    Example:
        >>> class Matched(tb.Beamformer):
        ...     def solve(self, x, a):
        ...         return a / torch.linalg.vecdot(a, a)[..., None]
        >>> trials = tb.Scene().draw(4, 100)
        >>> Matched().trajectory(trials.x, trials.a, at=[10, 100]).shape
        torch.Size([4, 2, 40])
    """

    _learned: tuple[str, ...] = ()  # The constants that are in `constants`, and not plain attributes.
    # The ν of a method that needs the data at a given level; None where the level is irrelevant.
    _fixed_modulus: float | None = None

    @one_read
    def forward(self, x: TensorLike | Covariance, a: TensorLike) -> Tensor:
        """Compute the weights.

        Args:
            x: Complex snapshots, (..., snapshots, sensors). A method that needs only their covariance also
                takes that, as a :class:`Covariance`.
            a: The presumed steering vector, (..., sensors).

        Returns:
            Weights, (..., sensors).
        """
        solved_here = "solve" in overridden(self, parts=False)
        if isinstance(x, Covariance):
            if solved_here:
                raise TypeError(f"{type(self).__name__} has a solve of its own, which needs the snapshots")
            matrix, a = self._check_steering(check_covariance(x), a)
            return self._verify(self._solve_covariance(relative(matrix), a, x.snapshots), matrix)
        x, a = self._check(x, a)
        has_kernel = type(self)._fused is not Beamformer._fused and not solved_here and self._stock()
        fused = self._fused(x, a, [x.shape[-2]]) if has_kernel else None
        return self._verify(self._levelled(self.solve, x, a) if fused is None else fused[..., 0, :], x)

    @one_read
    def trajectory(self, x: TensorLike, a: TensorLike, at: Sequence[int] | TensorLike) -> Tensor:
        """The learning curve: what a call on the first snapshots gives, for several counts of them.

        Args:
            x: Complex snapshots, (..., snapshots, sensors).
            a: The presumed steering vector, (..., sensors).
            at: Counts of snapshots.

        Returns:
            Weights, (..., len(at), sensors).
        """
        called = bypasses(self, "trajectory", ("forward", "hooks"))
        x, a = check_pair(x, a) if called else self._check(x, a)
        at = check_counts(at, x.shape[-2])
        counts = sorted(set(at))
        x = x[..., : counts[-1], :]
        if called:
            w = torch.stack([self(x[..., :count, :], a) for count in counts], -2)
        elif bypasses(self, "trajectory", ("solve",)) or not self._stock():
            w = torch.stack([self._levelled(self.solve, x[..., :count, :], a) for count in counts], -2)
        else:
            w = self._trajectory(x, a, counts)
        if at != counts:
            w = torch.stack([w[..., counts.index(count), :] for count in at], -2)
        return self._verify(w, x)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        """The method itself, for subclasses to write; callers use ``forward``.

        ``x`` and ``a`` are checked, share a dtype and device, and have leading dimensions that broadcast.
        ``x`` has been scaled to a level at which its powers cannot overflow, so the method must not depend on
        it.
        """
        raise NotImplementedError(f"{type(self).__name__} must implement solve(x, a)")

    def learned_constants(self) -> dict[str, Tensor]:
        """What ``learnable`` has made trainable, as the method uses it: one value, or one for each layer."""
        found = (child.scalars() for child in self.children() if isinstance(child, Constants))
        return {name: value for scalars in found for name, value in scalars.items()}

    def _learn(self, learnable: Learnable, **constants: Constant) -> None:
        """Make parameters of those ``constants`` that the argument ``learnable`` names."""
        self.learnable = self._learned = chosen(learnable, constants)
        if self._learned:
            self.constants = Constants({name: constants[name] for name in self._learned})

    def _constant(self, name: str, like: Tensor) -> Tensor | float:
        """The attribute ``name``, or what has been learned in its place, in the precision of ``like``."""
        return self.constants.value(name, like) if name in self._learned else getattr(self, name)

    def _number(self, name: str) -> float:
        """:meth:`_constant` for a kernel."""
        if name not in self._learned:
            return getattr(self, name)
        return float(self.constants.value(name, torch.zeros((), dtype=torch.float64)).detach())

    def _stock(self) -> bool:
        """Whether all below ``solve`` is the library's own, so that a kernel may stand in for it."""
        return overridden(self) <= ENTRY_POINTS

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        """:meth:`solve` from a covariance whose mean diagonal is 1, for the methods that can."""
        raise TypeError(
            f"{type(self).__name__} needs the snapshots themselves, and not their covariance; "
            "pass x, or use a covariance-based method such as SMI or RobustCapon"
        )

    def _trajectory(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        w = self._fused(x, a, counts)
        return self._levelled(partial(self._solve_prefixes, counts=counts), x, a) if w is None else w

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        """:meth:`solve` for ascending counts of snapshots."""
        return torch.stack([self.solve(x[..., :count, :], a) for count in counts], -2)

    def _fused(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor | None:
        """The trajectory from a kernel that levels the data itself, or None to use torch."""
        return None

    def _check(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        x, a = self._check_steering(x, a)
        check_snapshots(x)
        return x, a

    def _check_steering(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        """The checks that hold whether ``x`` is snapshots or their covariance."""
        x, a = check_pair(x, a)
        check_steering(a)
        return x.resolve_conj(), a.resolve_conj()

    def _unit(self, x: Tensor, a: Tensor) -> Tensor | float:
        """What to divide ``x`` by before :meth:`solve`: a number, or shape (..., 1, 1)."""
        return level(x)

    def _levelled(self, solve: Callable[[Tensor, Tensor], Tensor], x: Tensor, a: Tensor) -> Tensor:
        def run(part: Tensor, steering: Tensor) -> Tensor:
            unit = self._unit(part, steering)
            if isinstance(unit, Tensor):
                expect_finite(unit, lambda: check_finite("x", x))
            return solve(rescale(part, unit), steering)

        return in_chunks(run, x, a)

    def _verify(self, w: Tensor, x: Tensor) -> Tensor:
        """Return ``w``, and raise the reason if it is not finite."""

        def explain() -> None:
            check_finite("x", x)
            for name, parameter in self.named_parameters():
                check_finite(f"parameter {name}", parameter)
            peak = float(x.detach().abs().max())
            raise FloatingPointError(
                f"{type(self).__name__} overflowed {x.dtype} on data that peaks at {peak:.3g}; "
                + self._remedy()
            )

        expect_finite(w, explain)
        return w

    def _remedy(self) -> str:
        """What to do about an overflow."""
        return "use complex128"


class CovarianceBased(Beamformer):
    """A method that needs only the sample covariance. A subclass implements ``_solve_covariance``."""

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return self._solve_covariance(relative(covariance(x)), a, x.shape[-2])
