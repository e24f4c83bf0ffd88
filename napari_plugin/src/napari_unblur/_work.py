"""What runs off the UI thread. Nothing here touches a widget or changes a layer."""

import shutil
import tempfile
import time
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.base import tokenize

import unblur
from napari_unblur._call import MOST_VALUES_LOADED, Call, Pixels
from napari_unblur._contrast import sample_of
from unblur import frontend
from unblur.progress import Work, within


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    call: Call
    result: unblur.Result
    seconds: float
    fingerprint: str
    """Of the pixels and of all keywords but the strength."""
    notes: tuple[str, ...]
    samples: tuple[np.ndarray | None, np.ndarray | None]
    """Of the source and of the result."""


def restore_each(
    jobs: Sequence[tuple[Call, Outcome | None]],
) -> Generator[unblur.Step | Outcome, None, list[str]]:
    """Yields each outcome as it comes, and returns why others failed. A lone call's error is raised."""
    failures = []
    for number, (call, earlier) in enumerate(jobs):
        try:
            yield (yield from within(_restore(call, earlier), number / len(jobs), (number + 1) / len(jobs)))
        except unblur.UnblurError as error:
            if len(jobs) == 1:
                raise
            failures.append(f"{call.source.name}: {error}")
    return failures


def restored(image: Any, reuse: unblur.Result | None, keywords: Mapping[str, Any]) -> Work[unblur.Result]:
    """With all its pixels computed. Left lazy, napari would restore them on the UI thread."""
    result = yield from frontend.steps(image, reuse=reuse, **keywords)
    if isinstance(result.image, np.ndarray):
        return result
    stored = _temporary_array(result.image)
    yield from frontend.store(result.image, stored)
    return replace(result, image=stored)


def compare(call: Call, reference: Pixels | None) -> Generator[unblur.Step | frontend.Trial, None, None]:
    image, keywords = call.load()
    yield from frontend.compare(image, reference=reference and reference.load(), **keywords)


def save(write: Callable[[], list[str]]) -> Work[list[str]]:
    yield unblur.Step(done=0, stage="saving")
    return write()


def _restore(call: Call, earlier: Outcome | None) -> Work[Outcome]:
    """If only the call's strength differs from the `earlier` one, the PSF is not sought again."""
    start = time.perf_counter()
    image, keywords = call.load()
    # A layer's array can be edited in place, so its identity would not do.
    fingerprint = tokenize(image, keywords | {"strength": None})
    reuse = earlier.result if earlier and earlier.fingerprint == fingerprint else None
    result = yield from restored(image, reuse, keywords)
    return Outcome(
        call=call,
        result=result,
        seconds=time.perf_counter() - start,
        fingerprint=fingerprint,
        notes=("Strength makes no difference here.",) if reuse and _ignores_strength(reuse, result) else (),
        samples=(sample_of(image), sample_of(result.image)),
    )


def _ignores_strength(before: unblur.Result, after: unblur.Result) -> bool:
    changed = before.options["strength"] != after.options["strength"]
    return changed and after.image.size <= MOST_VALUES_LOADED and np.array_equal(before.image, after.image)


def _temporary_array(like: Any) -> np.ndarray:
    folder = tempfile.gettempdir()
    if like.nbytes > shutil.disk_usage(folder).free:
        raise unblur.UnblurError(
            f"The result needs {like.nbytes / 1e9:.1f} GB, more than is free in {folder}. "
            "Use Preview, or `unblur restore`, which writes where you say."
        )
    # The file has no name, and is gone when the last view of the array is.
    with tempfile.TemporaryFile() as file:
        return np.asarray(np.memmap(file, like.dtype, "w+", shape=like.shape))
