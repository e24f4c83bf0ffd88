"""Restoring each image of a folder with the same keywords. It runs off the UI thread."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import unblur
from napari_unblur._call import loaded
from napari_unblur._files import read_image
from napari_unblur._work import restored
from unblur import frontend
from unblur.progress import Work, relay, within

RESULTS = "unblurred"


def restore_folder(folder: Path, keywords: Mapping[str, Any]) -> Work[list[str]]:
    """A summary, and then what there is to say of each file. One that fails does not stop the rest."""
    paths, keywords = frontend.images_in(folder), loaded(keywords)
    if not paths:
        raise unblur.UnblurError(f"The folder {folder} holds no image.")
    counts, sentences = {"restored": 0, "skipped": 0, "failed": 0}, []
    for number, path in enumerate(paths):
        stage = f"{number + 1} of {len(paths)}"
        work = relay(_restore_file(path, keywords), lambda step, stage=stage: replace(step, stage=stage))  # type: ignore[misc]
        try:
            outcome, notes = yield from within(work, number / len(paths), (number + 1) / len(paths))
        except unblur.UnblurError as error:
            outcome, notes = "failed", [str(error)]
        counts[outcome] += 1
        sentences += [note if path.name in note else f"{path.name}: {note}" for note in notes]
    summary = ", ".join(f"{count} {outcome}" for outcome, count in counts.items() if count)
    return [f"{summary}. Results go to {folder / RESULTS}.", *sentences]


def _restore_file(path: Path, keywords: Mapping[str, Any]) -> Work[tuple[str, list[str]]]:
    yield unblur.Step(done=0)
    target = path.parent / RESULTS / frontend.result_name(path)
    if target.exists():
        return "skipped", [f"{RESULTS}/{target.name} exists, and was not replaced."]
    try:
        target.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise unblur.UnblurError(f"The folder {target.parent} cannot be made: {error.strerror}.") from None
    image = read_image(path)
    result = yield from restored(image, None, keywords)
    dtype = None if image.data.dtype.kind == "f" else image.data.dtype
    record = result.record | {"source": path.name}
    return "restored", [
        *result.notes,
        *unblur.io.write(target, result, dtype=dtype, record=record, widen=True),
    ]
