"""`burst` on the hand-held frames of Delbracio and Sapiro, against their tripod shot."""

from pathlib import Path

import numpy as np
from scipy import ndimage

import unblur
from benchmarks.harness import parser, write_table
from benchmarks.scores import aligned_psnr
from unblur.numerics import Array

BORDER, REACH = 40, 20
MOST_SHIFT, MOST_DEGREES = 15, 1


def photo(path: Path) -> Array:
    return unblur.io.read(path).data / np.float32(255)


def disturbed(frames: list[Array], order: int) -> list[Array]:
    """All frames but the first shifted and turned at random, by splines of the given order."""
    rng = np.random.default_rng(0)
    middle = np.array(frames[0].shape[:2]) / 2
    moved = frames[:1]
    for frame in frames[1:]:
        angle = np.radians(rng.uniform(-MOST_DEGREES, MOST_DEGREES))
        turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        offset = middle - turn @ middle + rng.uniform(-MOST_SHIFT, MOST_SHIFT, 2)
        planes = np.moveaxis(frame, 2, 0)
        moved.append(
            np.dstack(
                [ndimage.affine_transform(p, turn, offset, order=order, mode="nearest") for p in planes]
            )
        )
    return moved


def main() -> None:
    folder = parser(__doc__).parse_args().data / "burst"
    frames = [photo(path) for path in sorted(folder.glob("*.jpg"))]
    tripod = photo(folder / "reference" / "tripod.jpg")

    def score(image: Array) -> str:
        return f"{aligned_psnr(image.clip(0, 1), tripod, BORDER, REACH):.2f}"

    def restored(burst: list[Array]) -> str:
        return score(unblur.deconvolve(burst).image)

    rows = [
        ("The first frame", score(frames[0])),
        ("The mean of the frames", score(np.mean(frames, axis=0))),
        ("The authors' result", score(photo(folder / "reference" / "fourier_burst_accumulation.jpg"))),
        ("`burst`", restored(frames)),
        ("`burst`, frames moved (cubic)", restored(disturbed(frames, 3))),
        ("`burst`, frames moved (bilinear, which blurs them)", restored(disturbed(frames, 1))),
    ]
    write_table("methods/burst.md", "quality", ["", "PSNR, dB"], rows)


if __name__ == "__main__":
    main()
