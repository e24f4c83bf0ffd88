"""Restore each real photo, and make a sheet of them all: before, after and the PSF."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

import unblur
from benchmarks import harness
from unblur.numerics import Array
from unblur.numerics.psf import with_shape

CELL, PSF_SIDE, PAIRS_A_ROW = (480, 360), 72, 2


def picture(values: Array) -> Image.Image:
    return Image.fromarray(np.round(values).clip(0, 255).astype(np.uint8))


def pair(name: str, before: Array, after: Array, psf: Array) -> Image.Image:
    both = Image.new("RGB", (2 * CELL[0], CELL[1]))
    for column, values in enumerate((before, after)):
        small = picture(values)
        small.thumbnail(CELL)
        both.paste(small, (column * CELL[0], 0))
    taps = picture(255 * np.sqrt(with_shape(psf, [max(psf.shape)] * 2) / psf.max()))
    both.paste(taps.resize((PSF_SIDE, PSF_SIDE), Image.Resampling.NEAREST), (CELL[0], 0))
    ImageDraw.Draw(both).text((4, 4), name, fill="yellow")
    return both


if __name__ == "__main__":
    parser = harness.parser(__doc__)
    parser.add_argument("-o", type=Path, default=Path("build/photos"), help="the folder for the pictures")
    arguments = parser.parse_args()
    arguments.o.mkdir(parents=True, exist_ok=True)
    files = sorted((arguments.data / "photos").iterdir())
    sheet = Image.new("RGB", (PAIRS_A_ROW * 2 * CELL[0], -(-len(files) // PAIRS_A_ROW) * CELL[1]))
    for index, file in enumerate(files):
        before = unblur.io.read(file).data
        result = unblur.deconvolve(before)
        print(file.stem, result.details["sparse"], *result.notes, flush=True)
        picture(result.image).save(arguments.o / f"{file.stem}.png")
        row, column = divmod(index, PAIRS_A_ROW)
        sheet.paste(pair(file.stem, before, result.image, result.psf), (column * 2 * CELL[0], row * CELL[1]))
    sheet.save(arguments.o / "sheet.png")
    print(f"The sheet and each full-size result are in {arguments.o}")
