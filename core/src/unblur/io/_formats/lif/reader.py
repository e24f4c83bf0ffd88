"""Reading LIF. Each image of the project is a series, and so is each tile of a mosaic."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import liffile
import numpy as np

from unblur._errors import UnblurError
from unblur.io._formats.lif import settings
from unblur.io._planes import Place, ReadPlane, name_of_place, other_places, plane_source
from unblur.io._source import Series, Source


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with liffile.LifFile(path) as file:
        # The others are lifetime data, whose compression is not public.
        images = {n: image for n, image in enumerate(file.images) if isinstance(image, liffile.LifImage)}
        if not images:
            raise UnblurError("this LIF holds no image that can be read. Export one from LAS X as a TIFF.")
        entries = [(number, place) for number, image in images.items() for place in other_places(image.sizes)]
        names = [f"{images[number].path} {name_of_place(place)}".strip() for number, place in entries]
        lifetimes = ("lifetime data",) * (len(images) < len(file.images))

        def source_of(index: int) -> Source:
            number, place = entries[index]
            image = images[number]
            source = plane_source(
                path,
                partial(_planes, path, number, place),
                image.sizes,
                image.dtype,
                settings.pixel_sizes(image.xml_element),
                settings.channels(image.xml_element, image.sizes.get("C", 1)),
            )
            block = image.memory_block
            return replace(
                source,
                cut_short=image.nbytes > min(block.size, path.stat().st_size - block.offset),
                series=Series(names=names, index=index, open=source_of),
                left_out=(*lifetimes, *source.left_out),
            )

        yield source_of(0)


@contextmanager
def _planes(path: Path, number: int, series: Place) -> Iterator[ReadPlane]:
    with liffile.LifFile(path) as file:
        image: Any = file.images[number]
        if "S" in image.sizes:  # The library puts the colours in order, which it cannot do to a mapped file.
            yield lambda place: image.frame(**place, **series)
            return
        data = image.asarray(out="memmap")
        is_turned = [axis for axis in image.dims if axis in ("Y", "X")] == ["X", "Y"]

        def read(place: Place) -> np.ndarray:
            plane: np.ndarray = data[tuple((place | series).get(axis, slice(None)) for axis in image.dims)]
            return plane.T if is_turned else plane

        yield read
