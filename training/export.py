"""Writing the weights as the product reads them: plain arrays of half precision."""

from pathlib import Path

import numpy as np
import torch

from training.network import Prior
from unblur.numerics import Array


def arrays_of(prior: Prior) -> dict[str, Array]:
    """Each convolution's weight is ``(Y, X, inputs, outputs)``, or ``(inputs, outputs)`` if it is 1x1."""
    arrays = {}
    for number, u_net in enumerate(prior.stages):
        for name, weight in (u_net.state_dict() | {"head.weight": u_net.head_weight().detach()}).items():
            if weight.ndim == 4:
                layer = u_net.get_submodule(name.removesuffix(".weight"))
                is_transposed = isinstance(layer, torch.nn.ConvTranspose2d)
                weight = weight.permute(2, 3, *((0, 1) if is_transposed else (1, 0))).squeeze((0, 1))
            arrays[f"{number}.{name}"] = np.ascontiguousarray(weight.numpy(), np.float16)
    return arrays


def export(prior: Prior, path: Path) -> None:
    np.savez_compressed(path, allow_pickle=False, **arrays_of(prior))
