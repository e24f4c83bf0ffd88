"""Sharp scenes, ``(3, side, side)`` in stored values. Lights are brighter than white, which is 1."""

import functools
import string
from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

from training.pictures import photograph
from unblur.numerics import Array

Rng = np.random.Generator
_FONTS = (
    "DejaVuSans",
    "DejaVuSans-Bold",
    "DejaVuSerif",
    "DejaVuSansMono",
    "STIXGeneral",
    "STIXGeneralItalic",
)


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def scene(rng: Rng, side: int, *, lights: bool, may_be_soft: bool = True) -> Array:
    kind = rng.choice(["photo", "leaves", "page", "night", "shading"], p=[0.52, 0.2, 0.15, 0.11, 0.02])
    if kind == "page":
        return page(rng, side)
    if kind == "shading":
        return _shading(rng, side)
    is_drawn = kind == "leaves" or (kind == "night" and rng.random() < 0.4)
    picture = dead_leaves(rng, side) if is_drawn else _regraded(rng, photograph(rng, side))
    if may_be_soft and rng.random() < 0.15:  # A large photo has little detail at the scale of its pixels.
        part = int(side / rng.uniform(1.5, 3.5))
        planes = (Image.fromarray(plane[:part, :part].astype(np.float32)) for plane in picture)
        picture = np.clip([plane.resize((side, side), Image.Resampling.LANCZOS) for plane in planes], 0, 1)
    elif may_be_soft and rng.random() < 0.1:
        picture = ndimage.gaussian_filter(picture, (0, *[rng.uniform(0.4, 0.9)] * 2))
    if kind == "night":
        picture = picture ** rng.uniform(1, 2.2) * rng.uniform(0.2, 0.9) + lamps(rng, side)
    elif lights:
        # What a photo shows as white was brighter in the scene.
        start = rng.uniform(0.88, 0.98)
        picture = picture + log_uniform(rng, 0.1, 1.5) * np.clip((picture - start) / (1 - start), 0, 1)
    return (picture if lights else np.minimum(picture, 1)).astype(np.float32)


def _regraded(rng: Rng, picture: Array) -> Array:
    """Under another white balance, saturation and exposure, so that few photographs stand for many."""
    grey = picture.mean(axis=0)
    colour = (picture - grey)[rng.permutation(3)] * rng.uniform(0.3, 1.1)
    picture = np.maximum(grey + colour, 0) ** log_uniform(rng, 0.7, 1.4) * rng.uniform(0.93, 1.07, (3, 1, 1))
    return np.clip(picture * rng.uniform(0.75, 1.2) + rng.uniform(-0.03, 0.08), 0, 1)


def dead_leaves(rng: Rng, side: int) -> Array:
    """Opaque shapes with sizes from a power law, shaded and textured, drawn at twice the size."""
    double, count = 2 * side, int(log_uniform(rng, 40, 900))
    canvas = Image.new("I", (double, double))
    pen, tilt = ImageDraw.Draw(canvas), rng.choice([0, rng.uniform(0, np.pi)])
    radii = np.minimum(log_uniform(rng, 2, 14) * rng.random(count) ** -0.65, side)
    for label, radius in enumerate(radii, 1):
        centre, kind = rng.uniform(0, double, 2), rng.random()
        angle = tilt + np.pi / 2 * rng.integers(2) if rng.random() < 0.6 else rng.uniform(0, np.pi)
        along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        if kind < 0.3:
            turn = np.linspace(0, 2 * np.pi, 40)[:, None]
            outline = radius * (np.cos(turn) * along + rng.uniform(0.3, 1) * np.sin(turn) * across)
        elif kind < 0.45:
            outline = rng.normal(0, radius, (3, 2))
        else:
            length, width = (
                (3 * radius, rng.uniform(0.6, 3)) if kind < 0.65 else rng.uniform(0.3, 1.4, 2) * radius
            )
            outline = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]]) @ [length * along, width * across]
        # Windows, slats and fences repeat.
        for copy in range(rng.integers(3, 12) if rng.random() < 0.08 else 1):
            step = 1.9 * np.ptp(outline @ across) * across + across
            pen.polygon((centre + outline + copy * step).ravel().tolist(), fill=label)
    labels = np.asarray(canvas)
    palette = _regraded(rng, photograph(rng, side)).reshape(3, -1)[:, rng.integers(side**2, size=count + 1)]
    palette = (palette * rng.uniform(0.6, 1.5, count + 1)).astype(np.float32)
    colours = palette[:, labels].reshape(3, side, 2, side, 2).mean(axis=(2, 4))
    texture, owners = photograph(rng, side).mean(axis=0), labels[::2, ::2]
    rows, columns = (np.indices((side, side)) + rng.integers(side, size=(2, count + 1))[:, owners]) % side
    depth = (rng.random(count + 1) ** 2)[owners]
    return np.clip(colours * (1 + 1.5 * depth * (texture[rows, columns] - texture.mean())), 0, 1)


def page(rng: Rng, side: int) -> Array:
    """Random letters and digits, so that no word or number is likelier than another."""
    scale = int(rng.choice([1, 2]))
    canvas = Image.new("L", (scale * side,) * 2)
    pen, top = ImageDraw.Draw(canvas), 0
    size, letters = (
        int(log_uniform(rng, 10, 130)),
        list(string.ascii_letters + string.digits + " " * 12 + ".,-"),
    )
    font = _font(str(rng.choice(_FONTS)), scale * size)
    while top < scale * side:
        line = "".join(rng.choice(letters, 2 * side // size + 3))
        pen.text((rng.integers(-10, side // 3), top), line, 255, font)
        top += int(scale * size * rng.uniform(1.05, 1.9))
    if scale > 1:
        canvas = canvas.rotate(rng.normal(0, 5), Image.Resampling.BICUBIC).reduce(scale)
    ink = np.asarray(canvas, np.float32) / 255
    if rng.random() < 0.25:
        return np.stack([1 - ink * rng.uniform(0.85, 1)] * 3).astype(np.float32)
    paper = rng.uniform(0.3, 0.5) + 0.5 * (
        _shading(rng, side) if rng.random() < 0.7 else photograph(rng, side)
    )
    tone = rng.uniform(0, 0.25) + rng.uniform(0, 0.12, (3, 1, 1))
    printed = paper - ink * np.maximum(paper - tone, 0.28)  # Even on dim paper, print stands out.
    return (1 - printed if rng.random() < 0.2 else printed).astype(np.float32)


@functools.cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / f"{name}.ttf", size)


def _shading(rng: Rng, side: int) -> Array:
    """A wall or a sky: there is nothing to find in it."""
    corners = rng.uniform(0.1, 0.9) + rng.normal(0, 0.12, (1, 3, 3)) + rng.normal(0, 0.04, (3, 1, 1))
    return np.clip(ndimage.zoom(corners, (1, side / 3, side / 3), order=2), 0, 1).astype(np.float32)


def lamps(rng: Rng, side: int) -> Array:
    """Points and small shapes of up to a hundred times white in light, with their glow."""
    stored = np.zeros((3, side, side), np.float32)
    for _ in range(int(log_uniform(rng, 4, 60))):
        top, left = rng.integers(side, size=2)
        height, width = (int(log_uniform(rng, 1, 5 if rng.random() < 0.7 else 22)) for _ in range(2))
        colour = 1 - rng.random((3, 1, 1)) * rng.choice([0.15, 0.7])
        stored[:, top : top + height, left : left + width] = log_uniform(rng, 0.7, 7) * colour
    light = ndimage.gaussian_filter(stored, (0, *[rng.uniform(0.4, 0.9)] * 2)) ** 2
    return np.sqrt(light + rng.uniform(0, 0.03) * ndimage.gaussian_filter(light, (0, 4, 4)))
