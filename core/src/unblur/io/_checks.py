"""What the command line asks about a file before any work is done."""

from unblur.io._formats import SUFFIXES, format_of_file, split_suffix
from unblur.io._reading import output_suffix, peek
from unblur.io._record import as_stored
from unblur.io._volumes import read_stack, stacks_among
from unblur.io._writing import check_writable

__all__ = [
    "SUFFIXES",
    "as_stored",
    "check_writable",
    "format_of_file",
    "output_suffix",
    "peek",
    "read_stack",
    "split_suffix",
    "stacks_among",
]
