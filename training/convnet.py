"""The judge's network for PyTorch. The product runs it in `unblur._judge.network`."""

import itertools
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils import fuse_conv_bn_eval

from unblur.numerics import Array

_WIDTHS = (24, 48, 64, 96)


def _layer(inputs: int, outputs: int, side: int, stride: int) -> nn.Sequential:
    return nn.Sequential(nn.Conv2d(inputs, outputs, side, stride, 1, bias=False), nn.BatchNorm2d(outputs))


class ConvNet(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        steps = enumerate(itertools.pairwise((inputs, *_WIDTHS)))
        self.halvings = nn.ModuleList(_layer(*widths, 3 if level else 4, 2) for level, widths in steps)
        self.mixings = nn.ModuleList(_layer(width, width, 3, 1) for width in _WIDTHS)
        self.tail = nn.Conv2d(_WIDTHS[-1], outputs, 1)
        nn.init.zeros_(self.tail.weight)

    def forward(self, features: Tensor) -> Tensor:
        for halving, mixing in zip(self.halvings, self.mixings, strict=True):
            features = functional.relu_(halving(features))
            features = features + functional.relu_(mixing(features))
        return self.tail(features)

    @torch.no_grad()
    def arrays(self) -> dict[str, Array]:
        """With the normalisation folded in. Each weight is ``([Y, X,] inputs, outputs)``."""
        layers = {name: layer for name, layer in self.eval().named_modules() if type(layer) is nn.Sequential}
        arrays = {}
        for name, layer in (
            {n: fuse_conv_bn_eval(*each) for n, each in layers.items()} | {"tail": self.tail}
        ).items():
            arrays[f"{name}.weight"] = layer.weight.permute(2, 3, 1, 0).squeeze((0, 1))
            arrays[f"{name}.bias"] = layer.bias
        return {name: np.ascontiguousarray(each.detach(), np.float16) for name, each in arrays.items()}

    def export(self, path: Path) -> None:
        np.savez_compressed(path, allow_pickle=False, **self.arrays())
