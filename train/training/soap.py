"""SOAP: Adam in the eigenbases of each matrix's gradient statistics.

After Vyas et al., "SOAP: Improving and Stabilizing Shampoo using Adam" (2024).
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn

from torchbeam.core.checks import check_integer, check_number

_MOMENTUM, _MEMORY, _EPSILON = 0.95, 0.99, 1e-12


class SOAP(torch.optim.Optimizer):
    """For small networks, where it needs far fewer steps than Adam. A vector counts as one column.

    Args:
        params: Real parameters.
        lr: The learning rate.
        weight_decay: Decoupled, as in AdamW.
        refresh: Steps between updates of the eigenbases.
    """

    def __init__(
        self, params: Iterable[nn.Parameter], lr: float = 2e-3, weight_decay: float = 0.0, refresh: int = 20
    ) -> None:
        defaults = {
            "lr": check_number("lr", lr, above=0),
            "weight_decay": check_number("weight_decay", weight_decay, minimum=0),
            "refresh": check_integer("refresh", refresh),
        }
        super().__init__(params, defaults)

    def step(self, closure: Callable[[], float] | None = None) -> Any:
        loss = None if closure is None else closure()
        for group in self.param_groups:
            alike = defaultdict(list)  # Parameters of one shape are updated as one batch.
            for parameter in group["params"]:
                if parameter.requires_grad:
                    alike[parameter.shape].append(parameter)
            for parameters in alike.values():
                self._update(parameters, group)
        return loss

    @torch.no_grad()
    def _update(self, parameters: list[Tensor], group: dict[str, Any]) -> None:
        g = torch.stack([torch.zeros_like(p) if p.grad is None else p.grad for p in parameters])
        g = g.reshape(len(g), g.shape[1] if g.ndim > 1 else 1, -1)
        state = self.state[parameters[0]]
        if not state:
            state.update(count=0, mean=torch.zeros_like(g), square=torch.zeros_like(g))
            for side, size in (("left", g.shape[1]), ("right", g.shape[2])):
                state[side] = g.new_zeros(len(g), size, size)
                state[f"{side}_basis"] = torch.eye(size).to(g).repeat(len(g), 1, 1)
        count = state["count"] = state["count"] + 1
        left, right = state["left_basis"], state["right_basis"]
        mean = state["mean"].lerp_(g, 1 - _MOMENTUM) / (1 - _MOMENTUM**count)
        square = state["square"].lerp_((left.mT @ g @ right).square(), 1 - _MEMORY) / (1 - _MEMORY**count)
        direction = left @ (left.mT @ mean @ right / (square.sqrt() + _EPSILON)) @ right.mT
        for parameter, change in zip(parameters, direction, strict=True):
            parameter.mul_(1 - group["lr"] * group["weight_decay"])
            parameter.sub_(change.view_as(parameter), alpha=group["lr"])

        state["left"].lerp_(g @ g.mT, 1 - _MEMORY)
        state["right"].lerp_(g.mT @ g, 1 - _MEMORY)
        if count % group["refresh"] == 0:
            new_left, new_right = (
                torch.linalg.eigh(state[side].double())[1].to(g) for side in ("left", "right")
            )
            # Variances follow a rotation through its squared entries.
            state["square"] = (
                (new_left.mT @ left).square() @ state["square"] @ (right.mT @ new_right).square()
            )
            state.update(left_basis=new_left, right_basis=new_right)
