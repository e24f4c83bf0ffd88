"""`unblur restore`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from unblur._cli.batch import run_batch
from unblur._cli.flags import CommandWithMethodFlags, byte_count, call_keywords, input_flags, parsed_by
from unblur._cli.inputs import gather
from unblur._cli.job import Settings
from unblur._cli.large import cluster
from unblur._cli.paths import Targets, plan_jobs
from unblur._cli.terminal import MISTAKE, say
from unblur._options import validate_options
from unblur._registry import AUTOMATIC, LATER_KEYWORDS, RESERVED_OPTIONS, find
from unblur.io._checks import peek
from unblur.io._format import NUMERIC_TYPES


@click.command(cls=CommandWithMethodFlags)
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="FILE|DIR", help="[default: NAME_unblurred, beside the input]")
@click.option("--method", metavar="NAME", help="See `unblur methods`. [default: automatic]")
@input_flags
@click.option("--restorer", metavar="NAME", help="What restores once the blur is found. [default: automatic]")
@click.option("--frames", is_flag=True, help="The files are frames of one scene, to be merged.")
@click.option(
    "--series", "_series", metavar="N|NAME|all", help="Which image of a file that holds several, from 0."
)
@click.option("--volume", "_volume", is_flag=True, help="Restore DICOM slices as one volume, in 3-D.")
@click.option("--save-psf", metavar="FILE", help="Also write the PSF; for a batch, into this folder.")
@click.option(
    "--report", metavar="FILE.png", help="Also draw before and after; for a batch, into this folder."
)
@click.option("--float", "as_float", is_flag=True, help="Write floating point, neither rounded nor clipped.")
@click.option(
    "--dtype",
    metavar="TYPE",
    type=click.Choice(NUMERIC_TYPES),
    help="Write this type, such as uint8, even if it clips. [default: the input's, or a wider one]",
)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each result.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
@click.option("--resume", is_flag=True, help="Skip the inputs whose output exists.")
@click.option(
    "--max-memory",
    metavar="SIZE",
    callback=parsed_by(byte_count),
    help="Work in tiles to stay under this, such as 2GB. [default: what is free]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Restore the tiles on this dask.distributed cluster.")
def restore(
    files: tuple[str, ...],
    output: str | None,
    frames: bool,
    save_psf: str | None,
    report: str | None,
    as_float: bool,
    as_json: bool,
    overwrite: bool,
    resume: bool,
    max_memory: int | None,
    scheduler: str | None,
    _series: str | None = None,
    _volume: bool = False,
    dtype: str | None = None,
    **flags: Any,
) -> int:
    """Restore blurred images: files, folders or patterns.

    Nothing needs setting: the blur, its size and the noise are found from each image.
    """
    keywords = call_keywords(flags)
    if len(files) == 1 and Path(files[0]).is_file() and _series is None and not resume:
        peek(files[0])  # A header that is refused need not wait for the methods to load.
    _check_names(keywords)
    if overwrite and resume:
        raise click.UsageError("--overwrite and --resume contradict each other: give one.")
    if as_float and dtype:
        raise click.UsageError("--float and --dtype each name a type: give one.")
    if _volume and (frames or _series is not None):
        raise click.UsageError("--volume goes with neither --frames nor --series.")
    targets = Targets(
        output=output, psf=save_psf, report=report, as_float=as_float or "float" in (dtype or "")
    )
    inputs = gather(files, frames=frames, series=_series, volume=_volume)
    jobs, skipped = plan_jobs(inputs, targets, overwrite=overwrite, resume=resume)
    settings = Settings(
        keywords=keywords,
        as_float=as_float,
        dtype=dtype,
        overwrite=overwrite,
        max_memory=max_memory,
        on_cluster=bool(scheduler),
    )
    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(cluster(scheduler))
        succeeded = run_batch(jobs, settings, skipped=skipped, as_json=as_json)
    for note in inputs.notes:
        say(f"Note: {note}", aside=as_json)
    return 0 if succeeded else MISTAKE


def _check_names(keywords: dict[str, Any]) -> None:
    """A mistake that no file could mend is told once, not for each file of a batch."""
    if keywords.get("restorer", AUTOMATIC) != AUTOMATIC:
        validate_options(find(keywords["restorer"]), keywords["restorer_options"])
    if keywords.get("method", AUTOMATIC) != AUTOMATIC:
        method = find(keywords["method"])
        cores = RESERVED_OPTIONS.union(LATER_KEYWORDS) - method.Options.model_fields.keys()
        validate_options(method, {name: value for name, value in keywords.items() if name not in cores})
