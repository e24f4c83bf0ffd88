"""Read and write image files, with their axes, pixel size and metadata."""

from unblur._image import Image
from unblur._pipeline.source import measured
from unblur.io._reading import read, read_psf
from unblur.io._writing import write

__all__ = ["Image", "measured", "read", "read_psf", "write"]
