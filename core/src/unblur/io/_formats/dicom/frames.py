"""Where the frames of a DICOM file, or the files of a folder, lie in space and time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydicom import Dataset

# Positions are written with few digits. Steps within this share of their mean are even.
_UNEVENNESS = 0.05
_DIGITS = 3  # Of a millimetre, or of a direction's cosine.


@dataclass(frozen=True)
class Grid:
    """Frames as repeats (times, echoes) of a stack of slices."""

    order: np.ndarray
    """The number of the frame for each repeat and slice."""
    step: float | None
    """Millimetres between slices; None if there is one slice, or they are unevenly spaced."""


def about_frame(header: Dataset, frame: int, sequence: str) -> Dataset:
    """Where a frame's facts of one kind are: an enhanced file groups them, for each frame or for all."""
    own = (header.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    for group in (*own, *(header.get("SharedFunctionalGroupsSequence") or ())):
        if group.get(sequence):
            return group.get(sequence)[0]
    return header


def position(header: Dataset, frame: int) -> tuple[float, ...]:
    return _rounded(about_frame(header, frame, "PlanePositionSequence").get("ImagePositionPatient"))


def orientation(header: Dataset, frame: int) -> tuple[float, ...]:
    return _rounded(about_frame(header, frame, "PlaneOrientationSequence").get("ImageOrientationPatient"))


def _rounded(numbers: Any) -> tuple[float, ...]:
    return tuple(round(float(number), _DIGITS) for number in np.ravel(numbers or ()))


def grid_of(frames: Sequence[tuple[Dataset, int]]) -> Grid | None:
    """None if the frames have no positions, are not parallel, or do not fill a grid."""
    at: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for number, frame in enumerate(frames):
        at[position(*frame)].append(number)
    orientations = {orientation(*frame) for frame in frames}
    if {len(place) for place in at} != {3} or len(orientations) > 1 or len({*map(len, at.values())}) > 1:
        return None
    places = np.array(list(at))
    # The direction in which the file goes, so that slices that are in order stay in it.
    along = np.argsort(places @ (places[-1] - places[0]), kind="stable")
    steps = np.diff(places[along], axis=0)
    step = float(np.linalg.norm(steps.mean(axis=0))) if len(steps) else 0
    is_even = step > 0 and np.linalg.norm(steps - steps.mean(axis=0), axis=1).max() <= _UNEVENNESS * step

    def time(number: int) -> int:
        return int(about_frame(*frames[number], "FrameContentSequence").get("TemporalPositionIndex") or 0)

    order = np.array([sorted(numbers, key=time) for numbers in at.values()])[along].T
    return Grid(order, step if is_even else None)
