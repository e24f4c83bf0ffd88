"""The rule for every format: whatever is in the input is in the output, or a note names what is not.

A reader puts what it finds in one of two places. What some format can write goes into the `Image`, and is
named here if the output's format does not hold it. What none can is listed in `Source.left_out`; that is
always named, and its file is never replaced by the result.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from unblur._errors import UnblurError
from unblur.io._appearance import dpi_in_exif
from unblur.io._formats import FORMATS
from unblur.io._output import Output
from unblur.io._source import Source

_WORTH_A_NOTE = {
    "spacing": "the pixel size",
    "channel_names": "the channel names",
    "optics": "the optics",
    "dpi": "the print resolution",
    "no_data": "the tag that names the no-data value",
    "icc_profile": "the colour profile",
    "exif": "the EXIF data",
    "xmp": "the XMP data",
    "iptc": "the IPTC data",
    **{key: words for kind in FORMATS for key, words in kind.own_metadata.items()},
    "record": "the record of the run",
}
_SAID_ELSEWHERE = {"left_out", "left_in", "series", "pixel_sizes"}


def unread(source: Source, path: Path) -> dict[str, Any]:
    """The entries of `Image.metadata` that tell `write` what stayed behind in the file."""
    parts = list(source.left_out)
    others = len(source.series.names) - 1 if source.series else 0
    if others:
        parts.insert(0, f"{others} more image(s)")
    if not parts:
        return {}
    entries = {"left_out": _listed(parts), "left_in": os.path.realpath(path)}
    return entries | ({"series": source.series.index} if source.series and others else {})


def check_nothing_is_destroyed(destination: Path, metadata: Mapping[str, Any]) -> None:
    """Refuse to replace the input by a part of itself."""
    inputs = {metadata.get("left_in"): metadata.get("left_out"), **metadata.get("later_frames_left_out", {})}
    for origin, left_out in inputs.items():
        if origin and destination.exists() and Path(origin).exists() and destination.samefile(origin):
            raise UnblurError(
                f"this is the input, and it also holds {left_out}, which replacing it would destroy. "
                "Name another output."
            )


def notes_on_losses(output: Output) -> list[str]:
    present = {
        **output.metadata,
        **vars(output),
        "spacing": output.sizes,
        "no_data": output.no_data is not None,
    }
    held = set(output.kind.holds) - output.dropped
    if "exif" in held and "dpi" not in output.kind.holds and _exif_has_the_dpi(output.metadata):
        held.add("dpi")
    lost = [words for key, words in _WORTH_A_NOTE.items() if present.get(key) and key not in held]
    notes = [f"This {output.kind.name} file does not keep {' or '.join(lost)}."] if lost else []
    for kind in FORMATS:
        if kind is not output.kind:
            notes += kind.notes_on_leaving(output.metadata)
    if left_out := output.metadata.get("left_out"):
        note = f"The input also holds {left_out}, which this file does not."
        if "series" in output.metadata:
            note += f" This is series {output.metadata['series']}; --series (series=) chooses another."
        notes.append(note)
    return notes + _notes_on_later_frames(output.metadata)


def _exif_has_the_dpi(metadata: Mapping[str, Any]) -> bool:
    stated, dpi = dpi_in_exif(metadata.get("exif")), metadata.get("dpi")
    # JPEG and PNG round it, each in its own unit.
    return bool(stated and dpi and all(abs(one - other) < 1 for one, other in zip(stated, dpi, strict=True)))


def _notes_on_later_frames(metadata: Mapping[str, Any]) -> list[str]:
    notes = []
    if keys := set(metadata.get("later_frames_differ_in", ())) - _SAID_ELSEWHERE:
        named = [words for key, words in _WORTH_A_NOTE.items() if key in keys]
        named += ["other metadata"] * bool(keys - _WORTH_A_NOTE.keys())
        notes.append(f"Only the first frame's metadata is used. Later frames differ in {_listed(named)}.")
    if left_out := dict.fromkeys(metadata.get("later_frames_left_out", {}).values()):
        notes.append(f"Later frames also hold {_listed(list(left_out))}, which this file does not.")
    return notes


def _listed(parts: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
