"""The commands, and the one place where an error becomes a line and an exit code."""

from collections.abc import Sequence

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


@click.group(
    commands=[restore, list_methods, compare, demo, gui, new_plugin],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(__version__, prog_name="unblur")
def cli() -> None:
    """Recover a sharp image, and its blur, from a blurred one. Try: unblur restore photo.jpg"""


def run(arguments: Sequence[str] | None) -> int:
    """The exit code."""
    try:
        # Patterns are expanded later, where a name such as "[red].png" is first tried as it is.
        return cli.main(arguments, prog_name="unblur", standalone_mode=False, windows_expand_args=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return 0
    except click.ClickException as error:
        complain(error.format_message())
    except UnblurError as error:
        complain(str(error))
    except click.Abort:
        raise KeyboardInterrupt from None
    return MISTAKE
