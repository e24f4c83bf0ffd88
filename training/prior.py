"""Train the learned prior from a seed, resuming from the checkpoint if there is one."""

import itertools
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training import loop
from training.examples import Example, examples
from training.export import export
from training.network import Prior
from unblur._camera.evidence import Evidence
from unblur._camera.tone import ToneCurve

# An epoch draws fresh examples and shows each several times, turned, as they cost about as much as a step.
EXAMPLES_AN_EPOCH, SHOWINGS, BATCH = 256, 3, 4
# Errors below this cannot be seen, so easy patches do not claim the network.
_INVISIBLE = 0.003
# A light's brightness above white does not show, but the next stage's residual depends on it.
_ABOVE_WHITE = 0.03
_CHECK_EXAMPLES, _CHECK_SEED = 64, 2**32


def batch_of(chosen: Sequence[Example]) -> tuple[Tensor, Evidence, Tensor, Tensor]:
    """The starts, the evidence, the truths, and where those were seen."""
    each = [Evidence.of(example.shot) for example in chosen]
    arrays = {
        name: torch.from_numpy(np.stack([getattr(evidence, name) for evidence in each]))
        for name, value in vars(each[0]).items()
        if isinstance(value, np.ndarray)
    }
    exponents = torch.tensor([float(evidence.tone.exponent) for evidence in each]).view(-1, 1, 1, 1)
    starts, truths = (
        torch.from_numpy(np.stack([getattr(e, name) for e in chosen])) for name in ("start", "truth")
    )
    known = torch.from_numpy(np.stack([example.shot.known[None] for example in chosen]))
    return starts, Evidence(**arrays, tone=ToneCurve(exponents, torch), fft=torch.fft), truths, known


def decibels(scene: Tensor, truth: Tensor, known: Tensor) -> Tensor:
    """The error of each patch, where it was seen. Brightness counts for more than colour."""
    shown, true = (torch.lerp(each.clamp(max=1), each, _ABOVE_WHITE) for each in (scene, truth))
    error = (shown - true) * known
    power = (error.square().mean((1, 2, 3)) + 2 * error.mean(1).square().mean((1, 2))) / 3
    return 10 * torch.log10(power / known.mean((1, 2, 3)) + _INVISIBLE**2)


def train(checkpoint: Path, seed: int, epochs: int) -> Prior:
    torch.manual_seed(seed)
    prior, rng = Prior().to(memory_format=torch.channels_last), np.random.default_rng(_CHECK_SEED)
    check = batch_of(
        [example.turned(rng) for example in itertools.islice(examples(rng), 0, 3 * _CHECK_EXAMPLES, 3)]
    )

    def losses(epoch: int) -> Iterator[Tensor]:
        rng = np.random.default_rng([seed, epoch])
        fresh = list(itertools.islice(examples(rng), EXAMPLES_AN_EPOCH))
        order = np.concatenate([rng.permutation(len(fresh)) for _ in range(SHOWINGS)])
        for members in order.reshape(-1, BATCH):
            starts, evidence, *truth = batch_of([fresh[member].turned(rng) for member in members])
            yield decibels(prior(starts, evidence), *truth).mean()

    def report() -> str:
        before, after = (decibels(scenes, *check[2:]) for scenes in (check[0], prior(*check[:2])))
        return f"{(before - after).mean():+.3f} dB over total variation"

    steps = EXAMPLES_AN_EPOCH * SHOWINGS // BATCH
    loop.fit(prior, losses, report, checkpoint, epochs=epochs, steps_an_epoch=steps, learning_rate=1.2e-3)
    return prior


if __name__ == "__main__":
    arguments = loop.start(__doc__, "core/src/unblur/_camera/prior.npz", epochs=68)
    export(train(arguments.checkpoint, arguments.seed, arguments.epochs), arguments.output)
