"""Writing .npy, whole or piece by piece."""

import math
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy

from unblur.io._output import Output
from unblur.io._pieces import store_pieces, write_box


def write_image(path: Path, output: Output) -> None:
    shape = tuple(map(int, output.data.shape))
    with path.open("wb") as file:
        if not output.lazy:
            np.save(file, output.data, allow_pickle=False)
            return
        npy.write_array_header_1_0(file, {"descr": output.dtype.str, "fortran_order": False, "shape": shape})
        offset = file.tell()
        file.truncate(offset + math.prod(shape) * output.dtype.itemsize)
    store_pieces(output.data, output.dtype, partial(write_box, path, offset, shape), output.tally)
