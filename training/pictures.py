"""The photographs that are trained on. README.md has their credits and licences."""

import functools
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PIL import Image

from unblur.numerics import Array

_WALLPAPERS = Path("/usr/share/backgrounds")
_WESATURATE = Path("/usr/share/libjxl-testdata/external/wesaturate/500px")
# Shrinking makes a large photo sharp down to its pixels, and hides its own noise and compression.
_LONG_SIDES, _LEAST_SHRINKING = (1500, 1100, 800, 560, 400), 2


def _package(name: str) -> Path:
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise SystemExit(f"Training needs the pictures of {name}: see training/README.md.")
    return Path(spec.origin).parent


def _files() -> dict[Path, float]:
    """Each picture, and how often it is drawn: by how much it has to show."""
    skimage, sklearn = _package("skimage") / "data", _package("sklearn") / "datasets" / "images"
    return {
        _WALLPAPERS / "aitzgorri_by_Aitzol_Berasategi.jpg": 2,
        _WALLPAPERS / "friends_by_Aitzol_Berasategi.jpg": 5,
        _WALLPAPERS / "life_by_Aitzol_Berasategi.jpg": 4,
        _WALLPAPERS / "picosdeeuropa_by_Aitzol_Berasategi.jpg": 3,
        _WALLPAPERS / "sunset_by_Aitzol_Berasategi.jpg": 1,
        _WALLPAPERS / "Picture_0B_by_freespace.jpg": 1.5,
        _WALLPAPERS / "Picture_1A_by_freespace.jpg": 1.5,
        _WALLPAPERS / "seeding_by_Clements_Engelhardt.jpg": 1,
        _WALLPAPERS / "Wine_by_Jakkub_Mede.jpg": 4,
        _WESATURATE / "tmshre_riaphotographs_srgb8.png": 1,
        _WESATURATE / "cvo9xd_keong_macan_srgb8.png": 1,
        _WESATURATE / "u76c0g_bliznaca_srgb8.png": 1,
        skimage / "chelsea.png": 1,
        skimage / "coffee.png": 2,
        skimage / "rocket.jpg": 1.5,
        skimage / "brick.png": 0.3,
        skimage / "grass.png": 0.3,
        sklearn / "china.jpg": 3,
        sklearn / "flower.jpg": 0.7,
    }


@functools.cache
def _library() -> tuple[list[list[Image.Image]], Array]:
    files, scales = _files(), []
    for file in files:
        if not file.exists():
            raise SystemExit(f"{file} is missing: see training/README.md.")
        picture = Image.open(file).convert("RGB")
        longest = max(picture.size)
        factors = [side / longest for side in _LONG_SIDES if side * _LEAST_SHRINKING <= longest]
        factors = factors or ([0.8, 0.65] if file.suffix == ".jpg" else [1, 0.85, 0.7])
        sizes = [(round(picture.width * f), round(picture.height * f)) for f in factors]
        scales.append([picture.resize(size, Image.Resampling.LANCZOS) for size in sizes])
    weights = np.array(list(files.values()))
    return scales, weights / weights.sum()


def photograph(rng: np.random.Generator, side: int) -> Array:
    """A square from one of the photographs at one of its scales: ``(3, side, side)``, from 0 to 1."""
    scales, chances = _library()
    sizes = scales[rng.choice(len(scales), p=chances)]
    picture = sizes[rng.integers(len(sizes))]
    left, top = (rng.integers(max(extent - side, 0) + 1) for extent in picture.size)
    square = picture.crop((left, top, min(left + side, picture.width), min(top + side, picture.height)))
    pixels = np.moveaxis(np.asarray(square, np.float32), -1, 0) / 255
    return np.pad(pixels, [(0, 0), (0, side - square.height), (0, side - square.width)], "symmetric")
