"""`unblur demo`."""

from pathlib import Path

import click
import numpy as np

from unblur import io, psf_models, samples
from unblur._cli.batch import run_batch
from unblur._cli.job import Job, Settings, make_folder_for
from unblur._cli.terminal import say

_SHAKE_SIZE, _SHAKE_SEED = 25, 3
# In grey levels of 255: a good camera in daylight.
_NOISE = 1.0


@click.command()
@click.option(
    "-o", "--output", metavar="DIR", default="unblur-demo", show_default=True, help="Where to write."
)
def demo(output: str) -> None:
    """Shake a bundled photo, and restore it blind."""
    from unblur.numerics.fourier import convolve

    blurred, restored, report = (
        str(Path(output) / f"demo_{n}.png") for n in ("blurred", "restored", "before_after")
    )
    planes = np.moveaxis(samples.load("astronaut"), -1, 0).astype(np.float32)
    shaken = convolve(planes, psf_models.shake(_SHAKE_SIZE, _SHAKE_SEED))
    shaken += np.random.default_rng(0).normal(0, _NOISE, shaken.shape)
    make_folder_for(blurred)
    io.write(blurred, np.moveaxis(shaken, 0, -1).clip(0, 255), axes="YXS", dtype=np.uint8, overwrite=True)
    job = Job(inputs=(blurred,), output=restored, report=report)
    run_batch([job], Settings(keywords={}, overwrite=True), skipped=0, as_json=False)
    say(f"Before and after: {report}")
