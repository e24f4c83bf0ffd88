"""The `unblur` command, and the one place where an error becomes a line and an exit code."""

import io
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from unblur._cli.compare import compare
from unblur._cli.demo import demo
from unblur._cli.gui import gui
from unblur._cli.listing import list_methods
from unblur._cli.new_plugin import new_plugin
from unblur._cli.restore import restore
from unblur._cli.terminal import MISTAKE, complain
from unblur._errors import UnblurError
from unblur._version import __version__

_INTERRUPTED = 130


@click.group(
    commands=[restore, list_methods, compare, demo, gui, new_plugin],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="unblur")
def cli() -> None:
    """Recover a sharp image, and its blur, from a blurred one. Try: unblur restore photo.jpg"""


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A console's code page may lack a letter of a file's name.
            stream.reconfigure(errors="backslashreplace")
    # A polite kill unwinds like Ctrl-C, so that temporary files are removed.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Patterns are expanded later, where a name such as "[red].png" is first tried as it is.
        code = cli.main(arguments, prog_name="unblur", standalone_mode=False, windows_expand_args=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        code = 0
    except click.ClickException as error:
        complain(error.format_message())
        code = MISTAKE
    except UnblurError as error:
        complain(str(error))
        code = MISTAKE
    except click.Abort:
        complain("Interrupted. No partial file was left; --resume goes on with a batch.")
        code = _INTERRUPTED
    sys.exit(code or 0)
