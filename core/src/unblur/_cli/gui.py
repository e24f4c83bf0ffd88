"""`unblur gui`."""

from importlib.metadata import entry_points
from importlib.util import find_spec

import click

from unblur._cli.inputs import expand
from unblur._errors import UnblurError


@click.command()
@click.argument("files", metavar="[FILE...]", nargs=-1)
def gui(files: tuple[str, ...]) -> None:
    """Open napari with the widget docked."""
    # The viewer's package announces itself, as a method's does, so the core need not import it.
    launchers = list(entry_points(group="unblur.gui"))
    if not launchers or find_spec("napari") is None:
        raise UnblurError(
            'The viewer needs the extra "napari". In unblur\'s folder, run: pip install ".[napari]"'
        )
    launchers[0].load()(expand(files))
