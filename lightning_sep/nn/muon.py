"""Muon (Jordan et al., 2024), which converges faster than Adam in short runs of small networks."""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor


class Muon(torch.optim.Optimizer):
    """Orthogonalised momentum for matrices and kernels, and Adam for all other weights.

    `torch.optim.Muon` takes only matrices, and computes in bfloat16, which most CPUs emulate.
    Updates are scaled to the RMS of Adam's, so that one learning rate serves both.
    """

    def __init__(
        self, params: Iterable[Tensor], lr: float = 1e-3, weight_decay: float = 0.0
    ) -> None:
        super().__init__(params, {"lr": lr, "weight_decay": weight_decay})

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        loss = closure() if closure else None
        with torch.no_grad():
            for group in self.param_groups:
                for weights in group["params"]:
                    if weights.grad is None:
                        continue
                    if is_matrix := weights.ndim > 1 and min(weights.shape[:2]) >= 16:
                        weights.mul_(1 - group["lr"] * group["weight_decay"])
                    update = self._muon if is_matrix else self._adam
                    weights.sub_(update(weights.grad, self.state[weights]), alpha=group["lr"])
        return loss

    def _muon(self, gradient: Tensor, state: dict[str, Any]) -> Tensor:
        momentum = state.setdefault("momentum", torch.zeros_like(gradient)).lerp_(gradient, 0.05)
        matrix = gradient.lerp(momentum, 0.95).flatten(1)
        return 0.2 * max(matrix.shape) ** 0.5 * orthogonalize(matrix).view_as(gradient)

    def _adam(self, gradient: Tensor, state: dict[str, Any]) -> Tensor:
        step = state["step"] = state.get("step", 0) + 1
        mean = state.setdefault("exp_avg", torch.zeros_like(gradient)).lerp_(gradient, 0.1)
        square = state.setdefault("exp_avg_sq", torch.zeros_like(gradient)).lerp_(gradient**2, 0.01)
        return mean / (1 - 0.9**step) / ((square / (1 - 0.99**step)).sqrt() + 1e-8)


def orthogonalize(matrix: Tensor) -> Tensor:
    """Bring a matrix's singular values near to 1, by five Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return orthogonalize(matrix.T).T.contiguous()
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(5):
        gram = matrix @ matrix.T
        polynomial = gram.addmm(gram, gram, beta=-4.775, alpha=2.0315)
        matrix = matrix.addmm(polynomial, matrix, beta=3.4445)
    return matrix
