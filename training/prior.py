"""Train the learned prior from a seed, resuming from the checkpoint if there is one."""

import argparse
import itertools
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from training.examples import Example, examples
from training.export import export
from training.muon import Muon
from training.network import Prior
from unblur._camera.evidence import Evidence
from unblur._camera.tone import ToneCurve

# An epoch draws fresh examples and shows each several times, turned, as they cost about as much as a step.
EXAMPLES_AN_EPOCH, SHOWINGS, BATCH = 256, 3, 4
_LEARNING_RATE, _WARM_UP_STEPS, _DECAY_SHARE = 1.2e-3, 100, 0.7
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


def learning_rate(step: int, steps: int) -> float:
    return _LEARNING_RATE * min((step + 1) / _WARM_UP_STEPS, 1, (steps - step) / (_DECAY_SHARE * steps))


def train(checkpoint: Path, seed: int, epochs: int) -> Prior:
    torch.manual_seed(seed)
    prior = Prior().to(memory_format=torch.channels_last)
    named = dict(prior.named_parameters())
    inner = {n for n, weight in named.items() if weight.ndim > 1 and "tail" not in n and "told" not in n}
    optimisers = [
        Muon([weight for name, weight in named.items() if name in inner]),
        torch.optim.Adam(
            [weight for name, weight in named.items() if name not in inner], betas=(0.9, 0.99), fused=True
        ),
    ]
    parts, done = [prior, *optimisers], 0
    if checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    rng = np.random.default_rng(_CHECK_SEED)
    check = batch_of(
        [example.turned(rng) for example in itertools.islice(examples(rng), 0, 3 * _CHECK_EXAMPLES, 3)]
    )
    steps_an_epoch = EXAMPLES_AN_EPOCH * SHOWINGS // BATCH
    for epoch in range(done, epochs):
        began, rng = time.perf_counter(), np.random.default_rng([seed, epoch])
        fresh = list(itertools.islice(examples(rng), EXAMPLES_AN_EPOCH))
        order = np.concatenate([rng.permutation(len(fresh)) for _ in range(SHOWINGS)]).reshape(-1, BATCH)
        for step, members in enumerate(order, epoch * steps_an_epoch):
            starts, evidence, *truth = batch_of([fresh[member].turned(rng) for member in members])
            prior.zero_grad()
            decibels(prior(starts, evidence), *truth).mean().backward()
            if torch.nn.utils.clip_grad_norm_(prior.parameters(), 1).isfinite():
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = learning_rate(step, epochs * steps_an_epoch)
                    optimiser.step()
        torch.save(
            [epoch + 1, *(part.state_dict() for part in parts)], unfinished := checkpoint.with_suffix(".new")
        )
        unfinished.replace(checkpoint)
        with torch.no_grad():
            before, after = (decibels(s, *check[2:]) for s in (check[0], prior(*check[:2])))
        seconds = time.perf_counter() - began
        print(
            f"epoch {epoch + 1}: {(before - after).mean():+.3f} dB over total variation, {seconds:.0f} s",
            flush=True,
        )
    return prior


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=68)
    parser.add_argument("--checkpoint", type=Path, default=Path("build/prior.pt"))
    parser.add_argument("--output", type=Path, default=Path("core/src/unblur/_camera/prior.npz"))
    arguments = parser.parse_args()
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    torch.set_flush_denormal(True)
    torch.set_num_threads(1)  # Batches are too small to share out, and sums then repeat to the bit.
    export(train(arguments.checkpoint, arguments.seed, arguments.epochs), arguments.output)
