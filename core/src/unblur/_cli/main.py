"""The `unblur` command. It imports nothing slow until it can catch Ctrl-C."""

import io
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

_INTERRUPTED = 130


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack a letter of a file's name.
            stream.reconfigure(errors="backslashreplace")
    # A polite kill unwinds like Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        from unblur._cli.commands import run

        sys.exit(run(arguments))
    except (KeyboardInterrupt, Exception) as error:
        if not _is_interruption(error):
            raise
    sys.stderr.write("Error: Interrupted. No partial file was left; --resume goes on with a batch.\n")
    sys.exit(_INTERRUPTED)


def _is_interruption(error: BaseException | None) -> bool:
    """Ctrl-C within an import may come out as an ImportError or a RuntimeError that it caused."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interruption(error.__cause__ or error.__context__)
    )
