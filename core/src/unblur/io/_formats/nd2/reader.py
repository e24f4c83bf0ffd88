"""Reading ND2. Each stage position is a series."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from unblur.io._lengths import micrometres, positive
from unblur.io._planes import Place, ReadPlane, name_of_place, other_places, plane_source
from unblur.io._source import Series, Source


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with nd2.ND2File(path) as file:
        yield _source(path, file, 0)


def _source(path: Path, file: Any, index: int) -> Source:
    places = other_places(file.sizes)
    channels = file.metadata.channels or []
    source = plane_source(
        path,
        partial(_planes, path, places[index]),
        file.sizes,
        np.dtype(file.dtype),
        _pixel_sizes(channels[0].volume) if channels else {},
        [_channel(channel) for channel in channels],
    )
    # The library gives zeros for a frame that is not there.
    too_few_bytes = file.attributes.compressionType in (None, "none") and file.nbytes > path.stat().st_size
    too_few_frames = math.prod(_loops(file).values()) > file.attributes.sequenceCount
    return replace(
        source,
        cut_short=too_few_bytes or too_few_frames,
        series=Series(names=_names(file, places), index=index, open=partial(_source, path, file)),
    )


def _names(file: Any, places: list[Place]) -> list[str]:
    points = [
        point for loop in file.experiment if loop.type == "XYPosLoop" for point in loop.parameters.points
    ]
    if len(points) == len(places) and all(point.name for point in points):
        return [point.name for point in points]
    return [name_of_place(place) for place in places]


def _pixel_sizes(volume: Any) -> dict[str, float | None]:
    """An axis that was not calibrated has a size of 1, which is none."""
    stated = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
    return {axis: micrometres(size, "um") for axis, size, is_calibrated in stated if is_calibrated}


def _channel(channel: Any) -> dict[str, Any]:
    microscope, flags = channel.microscope, channel.microscope.modalityFlags
    is_confocal = any("Confocal" in flag for flag in flags)
    is_widefield = set(flags) - {"camera"} == {"fluorescence"}
    return {
        "name": channel.channel.name,
        "numerical_aperture": positive(microscope.objectiveNumericalAperture),
        "refractive_index": positive(microscope.immersionRefractiveIndex),
        "wavelength": positive(channel.channel.emissionLambdaNm),
        "excitation": positive(channel.channel.excitationLambdaNm),
        "pinhole": positive(microscope.pinholeDiameterUm) if is_confocal else None,
        "modality": "confocal" if is_confocal else "widefield" if is_widefield else None,
    }


def _loops(file: Any) -> dict[str, int]:
    """The axes along which frames follow each other. A frame has every channel."""
    return {axis: length for axis, length in file.sizes.items() if axis not in "CYXS"}


@contextmanager
def _planes(path: Path, series: Place) -> Iterator[ReadPlane]:
    with nd2.ND2File(path) as file:
        loops = _loops(file)

        def read(place: Place) -> np.ndarray:
            number = 0
            for axis, length in loops.items():
                number = number * length + (place | series)[axis]
            frame = file.read_frame(number)
            plane = frame[place["C"]] if "C" in place else frame
            # Colour is stored blue first. A copy, as the frame is a view of the open file.
            return np.array(plane[..., ::-1] if "S" in file.sizes else plane)

        yield read
