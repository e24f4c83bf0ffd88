"""What the commands print: plain lines, and a progress bar where there is a terminal."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

MISTAKE = 2
"""The exit code for a mistake in the call or the input."""
# Control codes, and the marks that reverse the direction of text. A file's name or header may hold any.
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """`text` with each control code spelt out, so that a terminal shows it and does not obey it."""
    return _CONTROLS.sub(lambda code: code[0].encode("unicode_escape").decode(), text)


def say(line: str, *, aside: bool = False) -> None:
    """Print one line. An aside goes to standard error, clear of what a script reads."""
    # The stream is looked up now, since a progress bar replaces it to stay below the lines.
    click.echo(printable(line), file=sys.stderr if aside else sys.stdout)


def complain(message: str) -> None:
    say("Error: " + " ".join(message.splitlines()), aside=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the fraction done. It may be called from any thread."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    with progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task(printable(label), total=1)
        yield lambda done: bar.update(task, completed=done)
