"""Reading AVIF. Pillow gives the metadata, but drops deep pixels to 8 bits; imagecodecs keeps them."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import imagecodecs
import numpy as np
from PIL.AvifImagePlugin import AvifImageFile

from unblur._image import Image
from unblur.io import _xmp
from unblur.io._appearance import take_orientation, turns, upright
from unblur.io._formats.heif.boxes import Container
from unblur.io._formats.heif.colour import at_full_range, colour_metadata
from unblur.io._source import Source


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    data = path.read_bytes()
    picture, container = AvifImageFile(BytesIO(data)), Container(data)
    bits, samples = container.bits(), len(picture.getbands())
    axes = "YX" if samples == 1 else "YXS"
    # Pillow restates the container's rotation as EXIF's.
    orientation, exif = take_orientation(picture.info.get("exif"))
    metadata = {"exif": exif, "xmp": _xmp.carried(picture.info.get("xmp"))}
    metadata |= colour_metadata(picture.info.get("icc_profile"), container.colour_codes())
    further = container.further_pictures() + picture.n_frames - 1

    def load() -> np.ndarray:
        pixels = np.asarray(picture) if bits == 8 else _deep_pixels(data, bits, samples)
        return np.asarray(upright(pixels, axes, orientation))

    yield Source(
        shape=(*(picture.size if turns(orientation) else picture.size[::-1]), samples)[: len(axes)],
        dtype=np.dtype(np.uint8 if bits == 8 else np.uint16),
        described=Image(
            data=None, axes=axes, metadata={key: value for key, value in metadata.items() if value}
        ),
        load=load,
        copies=4,
        left_out=(
            *container.attachments(),
            *[f"{further} more picture(s)"] * bool(further),
            *["a crop for display"] * container.is_cropped(),
        ),
    )


def _deep_pixels(data: bytes, bits: int, samples: int) -> np.ndarray:
    pixels = np.atleast_3d(at_full_range(imagecodecs.avif_decode(data, index=0), bits))
    if pixels.shape[-1] < samples:  # Grey, which Pillow announced as colour.
        pixels = pixels[..., [0, 0, 0, -1][:samples]]
    return pixels[..., 0] if samples == 1 else pixels
