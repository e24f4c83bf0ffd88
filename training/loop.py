"""What the trainings share: the optimisers, the schedule, the checkpoint and the command line."""

import argparse
import time
from collections.abc import Callable, Iterable
from pathlib import Path

import torch
from torch import Tensor, nn

from training.muon import Muon

WARM_UP_STEPS, _DECAY_SHARE = 100, 0.7


def fit(
    model: nn.Module,
    losses: Callable[[int], Iterable[Tensor]],
    report: Callable[[], str],
    checkpoint: Path,
    *,
    epochs: int,
    steps_an_epoch: int,
    learning_rate: float,
) -> None:
    """Take a step on each loss that ``losses(epoch)`` gives. It resumes from `checkpoint` if there is one."""
    named = dict(model.named_parameters())
    inner = {n for n, weight in named.items() if weight.ndim > 1 and "tail" not in n and "told" not in n}
    optimisers = [
        Muon([weight for name, weight in named.items() if name in inner]),
        torch.optim.Adam(
            [weight for name, weight in named.items() if name not in inner], betas=(0.9, 0.99), fused=True
        ),
    ]
    parts, done, steps = [model, *optimisers], 0, epochs * steps_an_epoch
    if checkpoint.exists():
        done, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)
    for epoch in range(done, epochs):
        began = time.perf_counter()
        model.train()
        for step, loss in enumerate(losses(epoch), epoch * steps_an_epoch):
            model.zero_grad()
            loss.backward()
            share = min((step + 1) / WARM_UP_STEPS, 1, (steps - step) / (_DECAY_SHARE * steps))
            if torch.nn.utils.clip_grad_norm_(model.parameters(), 1).isfinite():
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = learning_rate * share
                    optimiser.step()
        unfinished = checkpoint.with_suffix(".new")
        torch.save([epoch + 1, *(part.state_dict() for part in parts)], unfinished)
        unfinished.replace(checkpoint)
        model.eval()
        with torch.no_grad():
            print(f"epoch {epoch + 1}: {report()}, {time.perf_counter() - began:.0f} s", flush=True)


def start(description: str | None, output: str, epochs: int) -> argparse.Namespace:
    """The command's arguments, with PyTorch and the checkpoint's folder made ready."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--epochs", type=int, default=epochs)
    parser.add_argument("--checkpoint", type=Path, default=Path("build", Path(output).stem + ".pt"))
    parser.add_argument("--output", type=Path, default=Path(output))
    arguments = parser.parse_args()
    arguments.checkpoint.parent.mkdir(parents=True, exist_ok=True)
    torch.set_flush_denormal(True)
    torch.set_num_threads(1)  # Batches are too small to share out, and sums then repeat to the bit.
    return arguments
