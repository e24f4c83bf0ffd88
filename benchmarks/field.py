"""Score and time the restoration of photos from a camera that rolls, given its local PSFs."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

import unblur
from benchmarks import harness
from benchmarks.camera import BORDER, HARM, WRAPPED, ordinary_camera
from training.simulator import _STORED
from unblur.metrics import psnr
from unblur.numerics import Array

# The shake's length in pixels, and how many more lengths the corners move by the roll.
LENGTH, ROLL = 21, 0.6
POSES, NODE_SPACING, PSF_SIDE = 48, 48, 45


@dataclass(frozen=True)
class Case:
    blurred: Array
    sharp: Array
    field: unblur.Field


def camera_path(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """A smooth random walk about zero: down and right in pixels, and roll in radians."""
    speeds = ndimage.gaussian_filter1d(rng.normal(size=(POSES, 3)), POSES / 8, axis=0)
    walk = np.cumsum(speeds + rng.normal(0, 0.1, 3), axis=0)
    walk -= walk.mean(axis=0)
    spans = np.ptp(walk, axis=0)
    return walk * LENGTH * [*[1 / spans[:2].max()] * 2, ROLL / spans[2] / (np.hypot(*shape) / 2)]


def source_of(pose: Array, places: Array, shape: tuple[int, ...]) -> Array:
    """Where in the scene the pixels at `places`, ``(2, ...)``, look in this pose."""
    middle = (np.array(shape) - 1) / 2
    cos, sin = np.cos(pose[2]), np.sin(pose[2])
    return ((places.T - middle - pose[:2]) @ [[cos, -sin], [sin, cos]] + middle).T


def smeared(planes: Array, path: Array) -> Array:
    """The mean over the poses. It shares no code with the restorers."""
    places, total = np.indices(planes.shape[1:]), np.zeros_like(planes)
    for pose in path:
        sources = source_of(pose, places, planes.shape[1:])
        total += [ndimage.map_coordinates(plane, sources, order=1, mode="reflect") for plane in planes]
    return total / len(path)


def true_field(path: Array, shape: tuple[int, ...]) -> unblur.Field:
    """In the pixels of the photo, which lacks the scene's rim."""
    sides = np.subtract(shape, 2 * WRAPPED)
    positions = [np.linspace(0, side - 1, round(side / NODE_SPACING) + 1) for side in sides]
    nodes = np.array(np.meshgrid(*positions, indexing="ij")) + WRAPPED
    moves = np.array([nodes - source_of(pose, nodes, shape) for pose in path])
    tents = np.maximum(1 - np.abs(moves[..., None] - (np.arange(PSF_SIDE) - PSF_SIDE // 2)), 0)
    psfs = np.einsum("pyxi,pyxj->yxij", tents[:, 0], tents[:, 1]) / len(path)
    return unblur.Field(values=psfs.astype(np.float32), positions=positions)


def cases(data: Path, with_camera: bool) -> Iterator[Case]:
    inner = np.s_[WRAPPED:-WRAPPED, WRAPPED:-WRAPPED]
    for number, file in enumerate(sorted((data / "scenes").glob("*.png"))):
        rng, scene = np.random.default_rng(number), unblur.io.read(file).data / np.float32(255)
        path, planes = camera_path(rng, scene.shape[:2]), np.moveaxis(scene, -1, 0)
        if with_camera:
            camera = ordinary_camera(rng)
            lit = planes + rng.uniform(0.35, 1.15) * np.clip((planes - 0.94) / 0.06, 0, 1)
            light = smeared(np.interp(lit, _STORED, camera.curve), path)
            photo = camera.shoot(rng, np.interp(light, camera.curve, _STORED), np.ones((1, 1)))
        else:
            photo = (255 * smeared(planes, path)).round() / 255
        yield Case(np.moveaxis(photo, 0, -1)[inner], scene[inner], true_field(path, scene.shape[:2]))


def gain_and_seconds(case: Case, central: bool = False, **keywords: Any) -> tuple[float, float]:
    """In the PSNR of the brightness, and in the time of all cores together."""
    psf = case.field.at(np.subtract(case.sharp.shape[:2], 1) / 2) if central else case.field
    start = time.process_time()
    restored = unblur.deconvolve(case.blurred, psf=psf, **keywords).image
    seconds = time.process_time() - start
    before, after, truth = (
        image.clip(0, 1).mean(axis=-1)[BORDER:-BORDER, BORDER:-BORDER]
        for image in (case.blurred, restored, case.sharp)
    )
    return psnr(after, truth) - psnr(before, truth), seconds


RUNS: dict[str, dict[str, Any]] = {
    "The central PSF alone": {"central": True},
    "The field": {},
    "The field, `wiener`": {"method": "wiener"},
}


def rows(data: Path) -> Iterator[list[str]]:
    sets = [list(cases(data, with_camera)) for with_camera in (False, True)]
    for label, keywords in RUNS.items():
        row = [label]
        for each in sets:
            gain_and_seconds(each[0], **keywords)  # so that loading compiled code does not count
            gains, seconds = np.transpose([gain_and_seconds(case, **keywords) for case in each])
            row += [f"{gains.mean():+.2f} ({np.sum(gains < -HARM)} worse)", f"{seconds.mean():.1f}"]
        yield row


if __name__ == "__main__":
    header = [
        "Given",
        "Shake and roll alone, dB",
        "CPU seconds",
        "With a camera's effects, dB",
        "CPU seconds",
    ]
    harness.write_table(
        "varying-blur.md", "field", header, list(rows(harness.parser(__doc__).parse_args().data))
    )
