"""What runs off the UI thread. Nothing here touches a widget or changes a layer."""

import shutil
import tempfile
import time
from collections.abc import Generator
from dataclasses import dataclass, replace
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize
from dask.system import CPU_COUNT

import unblur
from napari_unblur._call import MOST_VALUES_LOADED, Call, Pixels
from napari_unblur._files import PathName, write_result
from unblur import frontend


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    call: Call
    result: unblur.Result
    seconds: float
    fingerprint: str
    """Of the pixels and of all keywords but the strength."""
    notes: tuple[str, ...]


def restore(call: Call, earlier: Outcome | None) -> Generator[unblur.Step, None, Outcome]:
    """Run the call. If only its strength differs from the `earlier` one, the PSF is not sought again."""
    start = time.perf_counter()
    image, keywords = call.load()
    # A layer's array can be edited in place, so its identity would not do.
    fingerprint = tokenize(image, keywords | {"strength": None})
    reuse = earlier.result if earlier and earlier.fingerprint == fingerprint else None
    result = yield from frontend.steps(image, reuse=reuse, **keywords)
    if not isinstance(result.image, np.ndarray):
        result = replace(result, image=(yield from _stored(result.image)))
    notes = ("Strength makes no difference here.",) if reuse and _ignores_strength(reuse, result) else ()
    seconds = time.perf_counter() - start
    return Outcome(call=call, result=result, seconds=seconds, fingerprint=fingerprint, notes=notes)


def compare(call: Call, reference: Pixels | None) -> Generator[unblur.Step | frontend.Trial, None, None]:
    image, keywords = call.load()
    yield from frontend.compare(image, reference=reference and reference.load(), **keywords)


def save(path: PathName, outcome: Outcome) -> Generator[unblur.Step, None, list[str]]:
    yield unblur.Step(done=0, stage="saving")
    return write_result(path, outcome.call, outcome.result)


def _ignores_strength(before: unblur.Result, after: unblur.Result) -> bool:
    changed = before.options["strength"] != after.options["strength"]
    return changed and after.image.size <= MOST_VALUES_LOADED and np.array_equal(before.image, after.image)


def _stored(lazy: Any) -> Generator[unblur.Step, None, np.ndarray]:
    """Restore the tiles into a temporary file. Left lazy, napari would restore them on the UI thread."""
    folder = tempfile.gettempdir()
    if lazy.nbytes > shutil.disk_usage(folder).free:
        raise unblur.UnblurError(
            f"The result needs {lazy.nbytes / 1e9:.1f} GB, more than is free in {folder}. "
            "Use Preview, or `unblur restore`, which writes where you say."
        )
    # The file has no name, and is gone when the last view of the array is.
    with tempfile.TemporaryFile() as file:
        stored = np.memmap(file, lazy.dtype, "w+", shape=lazy.shape)
    tiles = dask.array.core.slices_from_chunks(lazy.chunks)
    for first in range(0, len(tiles), CPU_COUNT):
        yield unblur.Step(done=first / len(tiles), stage="tiles")
        batch = tiles[first : first + CPU_COUNT]
        for tile, pixels in zip(batch, dask.compute(*(lazy[tile] for tile in batch)), strict=True):
            stored[tile] = pixels
    return np.asarray(stored)
