"""Muon (Jordan et al., 2024) for convolutions, which PyTorch's own does not take.

It steps along the orthogonalised momentum, so that weak directions of a weight learn as fast as strong ones.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

_MOMENTUM, _WEIGHT_DECAY = 0.95, 0.02
# The quintic Newton-Schulz iteration that drives every singular value to about 1.
_QUINTIC, _ITERATIONS = (3.4445, -4.775, 2.0315), 5
# Steps then have the root mean square that Adam's usually have, so both take one learning rate.
_LIKE_ADAM = 0.2


class Muon(torch.optim.Optimizer):
    def __init__(self, weights: Iterable[Tensor]) -> None:
        super().__init__(weights, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:
        for group in self.param_groups:
            for weight in group["params"]:
                gradient = weight.grad.reshape(len(weight), -1)
                momentum = self.state[weight].setdefault("momentum", torch.zeros_like(gradient))
                momentum.lerp_(gradient, 1 - _MOMENTUM)
                step = _orthogonalised(gradient.lerp(momentum, _MOMENTUM))
                weight.mul_(1 - group["lr"] * _WEIGHT_DECAY)
                weight.sub_(step.view(weight.shape), alpha=group["lr"] * _LIKE_ADAM * max(step.shape) ** 0.5)


def _orthogonalised(matrix: Tensor) -> Tensor:
    a, b, c = _QUINTIC
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_ITERATIONS):
        gram = matrix @ matrix.T
        matrix = torch.addmm(matrix, torch.addmm(gram, gram, gram, beta=b, alpha=c), matrix, beta=a)
    return matrix
