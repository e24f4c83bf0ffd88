"""The learned prior for PyTorch. The product runs the same U-Net with NumPy, in `unblur._camera.network`."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from unblur._camera.evidence import Evidence
from unblur._camera.stage import COLOUR_INPUTS, GATES, LEAK, Stage

_STAGES, _CONDITIONS = 3, 5
# Channels at a half, a quarter and an eighth of the size.
_FINE, _MIDDLE, _COARSE = 32, 64, 96
# From red, green and blue to brightness and two colour differences, which are far weaker.
_OPPONENT = torch.tensor([[1 / 3, 1 / 3, 1 / 3], [1, 0, -1], [-0.5, 1, -0.5]])


class Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, 3, padding=1)
        self.second = nn.Conv2d(width, width, 3, padding=1, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.second(functional.leaky_relu_(self.first(features), LEAK))


class UNet(nn.Module):
    """The conditions scale its features and add nothing to them: under Muon, offsets shut the rectifiers."""

    def __init__(self) -> None:
        super().__init__()
        self.head = nn.Conv2d(3 * COLOUR_INPUTS + 1, _FINE, 2, 2, bias=False)
        self.told = nn.Sequential(
            nn.Conv2d(_CONDITIONS, 32, 1), nn.ReLU(), nn.Conv2d(32, _FINE + _MIDDLE + GATES, 1)
        )
        self.fine_down, self.middle = Residual(_FINE), Residual(_MIDDLE)
        self.coarse, self.fine_up = Residual(_COARSE), Residual(_FINE)
        self.to_middle = nn.Conv2d(_FINE, _MIDDLE, 2, 2, bias=False)
        self.to_coarse = nn.Conv2d(_MIDDLE, _COARSE, 2, 2, bias=False)
        self.from_coarse = nn.ConvTranspose2d(_COARSE, _MIDDLE, 2, 2, bias=False)
        self.from_middle = nn.ConvTranspose2d(_MIDDLE, _FINE, 2, 2, bias=False)
        self.tail = nn.ConvTranspose2d(_FINE, 3 + GATES, 2, 2, bias=False)
        # Untrained, a stage changes nothing.
        for weight in (self.tail.weight, *self.told[-1].parameters()):
            nn.init.zeros_(weight)

    def forward(self, inputs: Tensor, conditions: Tensor, memory: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The correction, the gates, and the features that the next stage starts from."""
        fine_gain, middle_gain, usual_gates = self.told(conditions).split([_FINE, _MIDDLE, GATES], 1)
        inputs = inputs.contiguous(memory_format=torch.channels_last)
        fine = functional.conv2d(inputs, self.head_weight(), stride=2) * (1 + fine_gain)
        fine = self.fine_down(fine + memory)
        middle = self.to_middle(fine) * (1 + middle_gain)
        middle = self.middle(middle + self.from_coarse(self.coarse(self.to_coarse(middle))))
        fine = self.fine_up(fine + self.from_middle(middle))
        correction, gates = self.tail(fine).contiguous().split([3, GATES], 1)
        return correction, gates + usual_gates, fine / 2

    def head_weight(self) -> Tensor:
        """It is learned for opponent colours, which is the better conditioned, and applied to plain ones."""
        colours, rest = self.head.weight.split([3 * COLOUR_INPUTS, 1], 1)
        colours = torch.einsum("oikyx,kc->oicyx", colours.unflatten(1, (-1, 3)), _OPPONENT).flatten(1, 2)
        return torch.cat([colours, rest], 1)


class Prior(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.stages = nn.ModuleList(UNet() for _ in range(_STAGES))

    def forward(self, scene: Tensor, evidence: Evidence) -> Tensor:
        memory = scene.new_zeros(1, _FINE, 1, 1)
        for u_net in self.stages:
            stage = Stage(scene, evidence)
            correction, gates, memory = u_net(torch.cat(stage.inputs, 1), evidence.conditions, memory)
            scene = stage.next_scene(correction, gates)
        return scene
