"""Read and write image files, with their axes, pixel size and metadata."""

from unblur._image import Image
from unblur.io._reading import read, read_psf
from unblur.io._writing import write

__all__ = ["Image", "read", "read_psf", "write"]
