"""Train the judge, which tells from a trial restoration how much a blur would gain."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training import loop
from training.convnet import ConvNet
from training.scenes import Rng
from training.trials import Trials, trials
from unblur._judge import verdict
from unblur._judge.network import CELL
from unblur._judge.trial import INPUTS, shown
from unblur.numerics import Array

LOTS, PHOTOS_A_LOT, STEPS_AN_EPOCH = 40, 100, 500
# A batch has so many photos, each under so many blurs, on a square of so many cells.
_PHOTOS, _BLURS, _CELLS = 4, 3, 6
_UNITS = torch.tensor([verdict.GAIN_UNIT, verdict.BLUR_UNIT, verdict.ERROR_UNIT]).view(-1, 1)


def lot(folder: Path, seed: int, number: int) -> Path:
    """The file of one lot of trials, which is made unless it is there."""
    path = folder / f"trials-{seed}-{number}.pickle"
    if not path.exists():
        rng, unfinished = np.random.default_rng([seed, number]), path.with_suffix(".new")
        unfinished.write_bytes(pickle.dumps([trials(rng) for _ in range(PHOTOS_A_LOT)]))
        unfinished.replace(path)
    return path


def batch_of(photos: Sequence[Trials], rng: Rng) -> tuple[Tensor, Tensor, Tensor]:
    """The inputs; the targets ``(photos, blurs, 3, cells)``; and each cell's weight."""
    inputs, targets, weights = [], [], []
    for each in photos:
        cut = _cutter(len(each.photo) // CELL, rng)
        photo, contrast = cut(each.photo, CELL), cut(each.contrast, CELL)
        chosen = rng.choice(len(each.restored), _BLURS, replace=False)
        inputs += [
            shown(photo, cut(each.restored[n], CELL), cut(each.misfits[n], CELL), contrast, each.noise)
            for n in chosen
        ]
        targets.append(cut(each.targets[chosen], 1).reshape(_BLURS, verdict.OUTPUTS, -1))
        weights.append(contrast[CELL // 2 :: CELL, CELL // 2 :: CELL].reshape(1, -1) ** 2)
    tiles = torch.from_numpy(np.stack(inputs)).contiguous(memory_format=torch.channels_last)
    return tiles, torch.from_numpy(np.stack(targets)), torch.from_numpy(np.stack(weights))


def _cutter(cells: int, rng: Rng) -> Callable[[Array, int], Array]:
    """Cuts one random square, flipped and turned, from arrays that have so many values along a cell."""
    top, left = rng.integers(cells - _CELLS + 1, size=2)
    axes, transposes = tuple(axis for axis in (-2, -1) if rng.random() < 0.5), rng.random() < 0.5

    def cut(array: Array, cell: int) -> Array:
        square = array[..., cell * top : cell * (top + _CELLS), cell * left : cell * (left + _CELLS)]
        square = np.flip(square, axes)
        return np.ascontiguousarray(square.swapaxes(-2, -1) if transposes else square, np.float32)

    return cut


def loss_of(network: ConvNet, tiles: Tensor, targets: Tensor, weights: Tensor) -> tuple[Tensor, Tensor]:
    """The loss, and how far off the gain of each tile is in decibels."""
    outputs = network(tiles).reshape(targets.shape)
    shares = weights.sqrt() / weights.sqrt().mean(-1, keepdim=True)
    misses = outputs - targets / _UNITS
    # Most of a miss is the same under every blur of a photo, and only the rest upsets the choice.
    relative = misses[:, :, 0] - misses[:, :, 0].mean(1, keepdim=True)
    of_cells = (shares[:, :, None] * _robust(misses) * torch.tensor([1, 0.3, 0.4]).view(-1, 1)).mean(
        (0, 1, 3)
    )
    found, true = (
        verdict.pooled_gain(g, weights, torch) for g in (_UNITS[0] * outputs[:, :, 0], targets[:, :, 0])
    )
    pooled = (found - true) / _UNITS[0]
    of_tiles = _robust(pooled).mean() + _robust(pooled - pooled.mean(1, keepdim=True)).mean()
    return of_cells.sum() + (shares * _robust(relative)).mean() + of_tiles / 2, found - true


def _robust(misses: Tensor) -> Tensor:
    return functional.smooth_l1_loss(misses, torch.zeros_like(misses), beta=0.1, reduction="none")


def train(checkpoint: Path, seed: int, epochs: int) -> ConvNet:
    with ProcessPoolExecutor() as pool:
        files = list(pool.map(partial(lot, checkpoint.parent, seed), range(LOTS + 1)))
    unseen, *lots = (pickle.loads(file.read_bytes()) for file in files)
    photos, check = [each for some in lots for each in some], batch_of(unseen, np.random.default_rng(0))
    torch.manual_seed(seed)
    network = ConvNet(INPUTS, verdict.OUTPUTS).to(memory_format=torch.channels_last)

    def losses(epoch: int) -> Iterator[Tensor]:
        rng = np.random.default_rng([seed, epoch])
        for members in rng.integers(len(photos), size=(STEPS_AN_EPOCH, _PHOTOS)):
            yield loss_of(network, *batch_of([photos[member] for member in members], rng))[0]

    def report() -> str:
        misses = loss_of(network, *check)[1]
        relative = misses - misses.mean(1, keepdim=True)
        return f"off by {misses.abs().mean():.2f} dB, and between blurs by {relative.abs().mean():.2f}"

    loop.fit(
        network,
        losses,
        report,
        checkpoint,
        epochs=epochs,
        steps_an_epoch=STEPS_AN_EPOCH,
        learning_rate=1.5e-3,
    )
    return network


if __name__ == "__main__":
    arguments = loop.start(__doc__, "core/src/unblur/_judge/judge.npz", epochs=60)
    train(arguments.checkpoint, arguments.seed, arguments.epochs).export(arguments.output)
