"""Reading HEIC. libheif crops and turns the picture as the container says."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pillow_heif

from unblur._image import Image
from unblur.io import _xmp
from unblur.io._appearance import take_orientation
from unblur.io._formats.heif.boxes import Container
from unblur.io._formats.heif.colour import at_full_range, colour_metadata
from unblur.io._source import Series, Source


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    data = path.read_bytes()
    file = pillow_heif.open_heif(data, convert_hdr_to_8bit=False, hdr_to_16bit=False)
    attachments = Container(data).attachments()

    def source_of(index: int) -> Source:
        picture: Any = file[index]
        info, (width, height) = picture.info, picture.size
        samples, bits = len(picture.mode.partition(";")[0]), info["bit_depth"]
        stated = info.get("nclx_profile")
        codes = (stated["color_primaries"], stated["transfer_characteristics"]) if stated else None
        metadata = {
            "exif": take_orientation(info["exif"])[1],  # Its orientation only repeats the container's.
            "xmp": _xmp.carried(info.get("xmp")),
            "premultiplied": picture.premultiplied_alpha,
            **colour_metadata(info.get("icc_profile"), codes),
        }
        axes = "YX" if samples == 1 else "YXS"
        return Source(
            shape=(height, width, samples)[: len(axes)],
            dtype=np.dtype(np.uint8 if bits <= 8 else np.uint16),
            described=Image(
                data=None, axes=axes, metadata={k: value for k, value in metadata.items() if value}
            ),
            load=lambda: at_full_range(np.asarray(picture)[:, :width], bits),
            copies=4,
            suffix=".tif" if picture.premultiplied_alpha else None,  # PNG has no such alpha.
            series=Series(names=[""] * len(file), index=index, open=source_of),
            left_out=(*attachments, *["further metadata"] * bool(info["metadata"])),
        )

    yield source_of(file.primary_index)
