"""Reading CZI. Each scene, view or phase is a series, and a mosaic's tiles are joined."""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from pylibCZIrw import czi

from unblur._errors import UnblurError
from unblur.io._formats.czi import settings
from unblur.io._planes import Place, ReadPlane, name_of_place, plane_source
from unblur.io._source import Series, Source

_TYPES = {
    "Gray8": ("uint8", 1),
    "Gray16": ("uint16", 1),
    "Gray32Float": ("float32", 1),
    "Bgr24": ("uint8", 3),
    "Bgr48": ("uint16", 3),
    "Bgr96Float": ("float32", 3),
}
_STACK = "TCZ"

Rectangle = tuple[int, int, int, int]
"""Left, top, width and height."""


@dataclass(frozen=True)
class _Scene:
    place: Place
    tiles: dict[tuple[int, ...], list[Rectangle]]
    """Those of each plane, by its indices in T, C and Z."""
    pixel_types: set[str]

    def indices(self) -> dict[str, list[int]]:
        """A part cut from a larger file need not count from 0."""
        return {axis: sorted({plane[n] for plane in self.tiles}) for n, axis in enumerate(_STACK)}

    def bounds(self) -> Rectangle:
        corners = np.array([tile for tiles in self.tiles.values() for tile in tiles])
        start, end = corners[:, :2].min(axis=0), (corners[:, :2] + corners[:, 2:]).max(axis=0)
        return int(start[0]), int(start[1]), int(end[0] - start[0]), int(end[1] - start[1])

    def has_gaps(self) -> bool:
        if len(self.tiles) < math.prod(map(len, self.indices().values())):
            return True
        bounds = self.bounds()
        return not all(_covers(tiles, bounds) for tiles in set(map(tuple, self.tiles.values())))


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with czi.open_czi(str(path)) as file:
        scenes, has_pyramid = _scenes(file)
        root = ElementTree.fromstring(file.raw_metadata)
    stated, channels = settings.scene_names(root), settings.channels(root)
    names = [stated.get(str(scene.place.get("S"))) or "" for scene in scenes]
    if len(set(names)) < len(names):
        names = [name_of_place(scene.place) for scene in scenes]

    def source_of(index: int) -> Source:
        scene = scenes[index]
        dtype, samples = _pixel_type(scene)
        indices, (*_, width, height), has_gaps = scene.indices(), scene.bounds(), scene.has_gaps()
        source = plane_source(
            path,
            partial(_planes, path, scene, has_gaps),
            {axis: len(indices[axis]) for axis in _STACK} | {"Y": height, "X": width, "S": samples},
            np.dtype(np.float32) if has_gaps else dtype,
            settings.pixel_sizes(root),
            [channels[number] for number in indices["C"] if 0 <= number < len(channels)],
        )
        return replace(
            source,
            series=Series(names=names, index=index, open=source_of),
            left_out=("smaller resolutions",) * has_pyramid + source.left_out,
        )

    yield source_of(0)


def _scenes(file: Any) -> tuple[list[_Scene], bool]:
    """From the directory of blocks; and whether any of those is of a smaller resolution."""
    found: dict[tuple[tuple[str, int], ...], _Scene] = {}
    shrunk = []

    def add(number: int, block: Any) -> bool:
        place, area = block.coordinate.to_dict(), block.logicalRect
        if (block.physicalSize.w, block.physicalSize.h) != (area.w, area.h):
            shrunk.append(number)
            return True
        plane = tuple(place.pop(axis, 0) for axis in _STACK)
        scene = found.setdefault(tuple(sorted(place.items())), _Scene(place, defaultdict(list), set()))
        scene.tiles[plane].append((area.x, area.y, area.w, area.h))
        scene.pixel_types.add(block.pixelType.name)
        return True

    file.enumerate_subblocks(add)
    if not found:
        raise UnblurError(
            "this CZI holds no image at its full resolution. Export it from ZEN as an OME-TIFF."
        )
    return [found[key] for key in sorted(found)], bool(shrunk)


def _pixel_type(scene: _Scene) -> tuple[np.dtype, int]:
    """The type that holds every channel, and the number of samples."""
    kinds = [_TYPES[name] for name in scene.pixel_types if name in _TYPES]
    if len(kinds) < len(scene.pixel_types) or len({samples for _, samples in kinds}) > 1:
        raise UnblurError(
            f"its pixels are {' and '.join(sorted(scene.pixel_types))}, which cannot be read as one image. "
            "Export its channels from ZEN as TIFFs."
        )
    return np.result_type(*(dtype for dtype, _ in kinds)), kinds[0][1]


def _covers(tiles: tuple[Rectangle, ...], bounds: Rectangle) -> bool:
    """Whether the tiles fill `bounds`, tried on the grid that their edges make."""
    xs = sorted({edge for x, _, width, _ in (*tiles, bounds) for edge in (x, x + width)})
    ys = sorted({edge for _, y, _, height in (*tiles, bounds) for edge in (y, y + height)})
    covered = np.zeros((len(ys) - 1, len(xs) - 1), bool)
    for x, y, width, height in tiles:
        covered[ys.index(y) : ys.index(y + height), xs.index(x) : xs.index(x + width)] = True
    return bool(covered.all())


@contextmanager
def _planes(path: Path, scene: _Scene, has_gaps: bool) -> Iterator[ReadPlane]:
    indices, bounds = scene.indices(), scene.bounds()
    left, top, *_ = bounds
    with czi.open_czi(str(path)) as file:

        def read(place: Place) -> np.ndarray:
            at = {axis: indices[axis][place.get(axis, 0)] for axis in _STACK}
            plane: np.ndarray = file.read(bounds, scene.place | at, scene.place.get("S"))[..., ::-1]
            if not has_gaps:
                return plane
            # The library paints what was never recorded black, which would be restored as if measured.
            measured = np.zeros(plane.shape, bool)
            for x, y, width, height in scene.tiles.get(tuple(at.values()), ()):
                measured[y - top : y - top + height, x - left : x - left + width] = True
            return np.where(measured, plane, np.float32(np.nan))

        yield read
