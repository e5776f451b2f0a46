"""Beamformers that take one snapshot at a time, and so can be fed block after block."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor

from ..core.checks import TensorLike, check_finite, check_number
from ..core.linalg import Look, abs2, energy, matched
from ..core.readback import one_read, widened
from ..core.torch_private import GetAttrKey, register_pytree_node
from ..functional.criteria import automatic_modulus, moments
from ..functional.scaling import rescale
from ..kernels import dispatch
from ..kernels.triton.verification import verified
from .modulus import ModulusBased
from .overrides import bypasses


class Snapshot(NamedTuple):
    """One snapshot, with all that can be worked out for a whole block before the recursion runs."""

    x: Tensor  # (..., sensors)
    conjugate: Tensor  # x*
    energy: Tensor  # (..., 1): ‖x‖²
    received: Tensor  # (..., 1): ‖x‖² / ‖a‖²
    number: int  # Its place in the stream, from 1.
    share: float  # Its weight in a running mean; a tensor where the forgetting factor is learned.

    def terms(self, power: Tensor) -> Tensor:
        """What it adds to ``Memory.means`` if its output has this power."""
        return torch.cat([*moments(power), self.received.expand_as(power)], -1)


class Memory(NamedTuple):
    """What a recursion carries from one snapshot to the next. Each method uses the fields it needs."""

    w: Tensor  # (..., sensors)
    matrix: Tensor  # (..., sensors, sensors), or empty
    p: Tensor  # (..., sensors)
    input_power: Tensor  # (..., 1): the running mean of ‖x‖², or of ‖x̃‖²
    means: Tensor  # (..., 4): of |y|, |y|², |y|⁴ and ‖x‖² / ‖a‖²; with a fixed ν only the second counts


@dataclass(frozen=True)
class State:
    """Where :meth:`Online.update` left off. It is for passing back, not for reading or storing."""

    method: str
    snapshots: int
    unit: Tensor
    memory: Memory


# Only the tensors are leaves, so that a state passes through torch.func and torch.export.
register_pytree_node(
    State,
    lambda state: ([state.unit, *state.memory], (state.method, state.snapshots)),
    lambda leaves, context: State(*context, leaves[0], Memory(*leaves[1:])),  # type: ignore[index,call-arg]
    serialized_type_name="torchbeam.State",
    flatten_with_keys_fn=lambda state: (
        [(GetAttrKey("unit"), state.unit), *zip(map(GetAttrKey, Memory._fields), state.memory, strict=True)],
        (state.method, state.snapshots),
    ),
)


class Online(ModulusBased):
    """A recursion over snapshots. A subclass supplies ``_step`` and the matching ``_kernel``.

    Args:
        forgetting: The weight of the past, per snapshot; 1 remembers everything.
    """

    def __init__(self, forgetting: float) -> None:
        super().__init__()
        self.forgetting = check_number("forgetting", forgetting, above=0, maximum=1)

    @one_read
    def update(self, x: TensorLike, a: TensorLike, state: State | None = None) -> tuple[Tensor, State]:
        """Go on from ``state`` with more snapshots. Block after block gives what one long call gives.

        With ``modulus="estimate"`` it does not quite: the level is that of the first block with data.

        Args:
            x: The next snapshots, (..., snapshots, sensors).
            a: The presumed steering vector, (..., sensors).
            state: What the last call returned, or None to start.

        Returns:
            The weights (..., sensors), and the state to pass with the next block. ``state`` is not changed.
        """
        if bypasses(self, "update", ("forward", "solve")):
            raise TypeError(
                f"{type(self).__name__} overrides solve or forward, which update would skip; "
                "call it on whole blocks, or override update too"
            )
        x, a = self._check(x, a)
        check_finite("x", x)
        unit = self._unit(x, a)
        unit = unit if isinstance(unit, Tensor) else x.real.new_full((1, 1), unit)
        fresh = State(self._method(), 0, unit, self._start(x, a))
        state = fresh if state is None else _check_state(state, fresh)
        # The first block with data sets the level.
        unit = torch.where(state.unit > 0, state.unit, fresh.unit)
        w, memory = self._advance(rescale(x, unit), a, [x.shape[-2]], state.memory, state.snapshots)
        return self._verify(w[..., 0, :], x), State(state.method, state.snapshots + x.shape[-2], unit, memory)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return self._solve_prefixes(x, a, [x.shape[-2]])[..., 0, :]

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        return self._advance(x, a, counts, self._start(x, a), 0)[0]

    def _advance(
        self, x: Tensor, a: Tensor, counts: list[int], memory: Memory, seen: int
    ) -> tuple[Tensor, Memory]:
        """Run through ``x``, after ``seen`` snapshots, and keep the weights at ascending ``counts``."""
        tensors = x, a, *memory, *self.parameters()
        if dispatch.wanted_on_gpu(*tensors):
            fused = self._stock() and self._has_sound_kernel(x)
        else:
            fused = dispatch.wanted(*tensors, stepwise=True) and self._stock()
        return (self._in_kernel if fused else self._in_torch)(x, a, counts, memory, seen)

    def _has_sound_kernel(self, like: Tensor) -> bool:
        """Whether the Triton kernel agrees with torch, for the sensors and the device of ``like``."""
        variant = f"{type(self).__name__} ({self.criterion}{', automatic modulus' * self._auto}"
        variant += f"{', forgetting' * (self.forgetting < 1)})"
        return verified(variant, like, self._start, self._in_torch, self._in_kernel)

    def _in_kernel(
        self, x: Tensor, a: Tensor, counts: list[int], memory: Memory, seen: int
    ) -> tuple[Tensor, Memory]:
        w, fields = dispatch.run_online(
            *self._kernel(),
            x,
            a,
            counts,
            memory,
            seen,
            self._number("forgetting") if self.forgetting < 1 else 1.0,
        )
        return w, Memory(*fields)

    def _in_torch(
        self, x: Tensor, a: Tensor, counts: list[int], memory: Memory, seen: int
    ) -> tuple[Tensor, Memory]:
        like, fields = memory, list(memory)
        if self._fixed_modulus is not None:  # Far from ν, derivatives overflow single precision on the way.
            x, a, *fields = widened(x, a, *fields)
        look, memory, weights, kept = Look.of(a), Memory(*fields), [], set(counts)
        for snapshot in self._snapshots(x, look, seen):
            memory = self._step(memory, snapshot, look)
            if snapshot.number - seen in kept:
                weights.append(memory.w)
        # Rounding may have moved the weights off the constraint.
        outer = Look(*(field[..., None, :] for field in look))
        w = outer.project(torch.stack(weights, -2)) + outer.w0
        return w.to(like.w.dtype), Memory(*(new.to(old.dtype) for new, old in zip(memory, like, strict=True)))

    def _snapshots(self, x: Tensor, look: Look, seen: int) -> list[Snapshot]:
        """``x`` one snapshot at a time, after ``seen`` others."""
        energies, forgetting = energy(x), self._constant("forgetting", x)
        blocks = x, x.conj().resolve_conj(), energies, energies / look.gain[..., None]
        return [
            Snapshot(*fields, seen + count, self._share(seen + count, forgetting))  # type: ignore[call-arg]
            for count, fields in enumerate(zip(*(block.unbind(-2) for block in blocks), strict=True), start=1)
        ]

    def _method(self) -> str:
        """The class and the options that decide what its memory means."""
        return (
            f"{type(self).__name__}({f'ccm, modulus {self.modulus}' if self.criterion == 'ccm' else 'cmv'})"
        )

    def _start(self, x: Tensor, a: Tensor) -> Memory:
        w = matched(torch.broadcast_tensors(a, x[..., 0, :])[0])
        zero = torch.zeros_like(w[..., :1].real)
        return Memory(w, self._start_matrix(w), torch.zeros_like(w), zero, zero.expand(*zero.shape[:-1], 4))

    def _start_matrix(self, w: Tensor) -> Tensor:
        return w.new_zeros(*w.shape[:-1], 0, 0)

    def _share(self, count: int, forgetting: Any) -> Any:
        """The weight of snapshot number ``count`` in a running mean."""
        return 1 / count if self.forgetting == 1 else (1 - forgetting) / (1 - forgetting**count)

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        """Take in one snapshot. Each operation here is launched for every snapshot: keep them few."""
        raise NotImplementedError

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        """The name of the fused form of ``_step`` and its settings."""
        raise NotImplementedError

    def _observe(self, memory: Memory, new: Snapshot) -> tuple[Memory, Tensor, Tensor, Tensor | float]:
        """Pose either criterion as fitting wᴴu to a target: u = x and 0, or u = y* x and ν.

        Returns:
            The memory with its running means advanced, y*, |y|², and the target.
        """
        y_conjugate = (new.conjugate[..., None, :] @ memory.w[..., None])[..., 0]
        power, ccm, means = abs2(y_conjugate), self.criterion == "ccm", memory.means
        input_power = memory.input_power.lerp(power * new.energy if ccm else new.energy, new.share)
        target: Tensor | float = float(ccm)
        if ccm and self._auto:
            means = means.lerp(new.terms(power), new.share)
            target = automatic_modulus(*means.split(1, -1))
        return Memory(memory.w, memory.matrix, memory.p, input_power, means), y_conjugate, power, target


def _check_state(state: State, fresh: State) -> State:
    if not isinstance(state, State):
        raise TypeError(f"state must be the second value that update returned, found {type(state).__name__}")
    found, wanted = (
        (each.method, each.memory.w.dtype, each.memory.w.shape, each.memory.w.device)
        for each in (state, fresh)
    )
    if found != wanted:
        old, new = (
            f"{m} with {d} weights of shape {tuple(s)} on {place}" for m, d, s, place in (found, wanted)
        )
        raise ValueError(f"state is from {old}, but this call is {new}; pass state=None to start afresh")
    return state
