"""`unblur compare`."""

from pathlib import Path
from typing import Any

import click
import numpy as np

from unblur import io
from unblur._cli.flags import call_keywords, input_flags
from unblur._cli.inputs import expand, identity, one_series
from unblur._cli.job import make_folder_for
from unblur._cli.paths import stem_of
from unblur._cli.terminal import progress_bar, say
from unblur._errors import UnblurError
from unblur._pipeline import comparison
from unblur._pipeline.confidence import confidence_text
from unblur._pipeline.request import make_request
from unblur.io._checks import check_writable, peek


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("-o", "--output", metavar="SHEET.png", help="[default: NAME_compare.png, beside the input]")
@input_flags
@click.option("--frames", is_flag=True, help="The files are frames of one scene.")
@click.option("--series", metavar="N|NAME", help="Which image of a file that holds several, from 0.")
@click.option("--reference", metavar="FILE", help="A sharp original, to score each result against.")
@click.option("--overwrite", is_flag=True, help="Replace the sheet if it exists.")
def compare(
    files: tuple[str, ...],
    output: str | None,
    frames: bool,
    series: str | None,
    reference: str | None,
    overwrite: bool,
    **flags: Any,
) -> None:
    """Draw every method's result side by side."""
    from unblur._cli.pictures import draw_comparison

    names = expand(files)
    if len(names) > 1 and not frames:
        raise UnblurError("compare takes one image. If these files are frames of one scene, pass --frames.")
    chosen = one_series(series)
    images = [io.read(name, series=chosen) for name in names]
    pixels, keywords = images if len(images) > 1 else images[0], call_keywords(flags)
    source = make_request(pixels, keywords).source
    truth = None if reference is None else _reference(reference, chosen)
    output = output or str(Path(names[0]).parent / f"{stem_of(names[0])}_compare.png")
    if identity(output) in map(identity, filter(None, (*names, reference))):
        raise UnblurError(f"{output} is an input, which the sheet would destroy. Name another output.")
    make_folder_for(output)
    check_writable(output, axes="YXS", shape=(1, 1, 3), dtype=np.uint8, overwrite=overwrite)
    trials = []
    with progress_bar(names[0]) as show:
        for event in comparison.compare(pixels, reference=truth, **keywords):
            if isinstance(event, comparison.Trial):
                trials.append(event)
                score = "" if event.psnr is None else f"  {event.psnr:.2f} dB"
                if confidence := confidence_text(event.result.confidence if event.result else None):
                    score += f"  confidence {confidence}"
                say(f"{event.method:18} {event.seconds:5.1f} s{score}  {event.error or ''}".rstrip())
                if event.result and event.result.algorithm:
                    say(f"  Algorithm: {event.result.algorithm}")
                for note in event.result.notes if event.result else ():
                    say(f"  Note: {note}")
            else:
                show(event.done)
    draw_comparison(output, source, trials)
    say(f"The sheet is {output}")
    if chosen is None and "series" in images[0].metadata:
        say(f"Note: This is series {images[0].metadata['series']} of several; --series chooses another.")


def _reference(name: str, series: int | str | None) -> Any:
    """The same series as the input's, unless the file has only one."""
    return io.read(name, series=series if len(peek(name).series) > 1 else None).data
