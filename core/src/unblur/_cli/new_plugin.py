"""`unblur new-plugin`."""

import re
from importlib.resources import files
from pathlib import Path
from string import Template

import click

from unblur._cli.terminal import say
from unblur._errors import UnblurError
from unblur._interface import INTERFACE_VERSION
from unblur._registry import check_name, methods
from unblur._version import __version__

_TEMPLATES = {
    "pyproject.toml": "pyproject.toml",
    "README.md": "README.md",
    "method.py": "src/unblur_$module/__init__.py",
    "test_method.py": "tests/test_$module.py",
}


@click.command("new-plugin")
@click.argument("name")
@click.option("-o", "--output", metavar="DIR", help="The folder to make. [default: unblur-NAME]")
def new_plugin(name: str, output: str | None) -> None:
    """Write a working package to start your own method from."""
    name = re.sub(r"[_ ]", "-", name.lower()).removeprefix("unblur-")
    check_name(name)
    if name in methods():
        raise UnblurError(f"A method named {name!r} is installed already: choose another name.")
    folder = Path(output or f"unblur-{name}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UnblurError(f"{folder} exists and is not an empty folder: name another with -o.")
    values = {
        "name": name,
        "module": name.replace("-", "_"),
        "title": name.title().replace("-", "") + "Method",
        "interface": INTERFACE_VERSION,
        "version": __version__.partition("+")[0],
    }
    for template, target in _TEMPLATES.items():
        text = (files(__package__) / "plugin_template" / f"{template}.in").read_text("utf-8")
        path = folder / Template(target).substitute(values)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(Template(text).substitute(values), "utf-8")
        except OSError as error:
            raise UnblurError(f"{path} cannot be written: {error.strerror}.") from None
    place = f'"{folder if folder.is_absolute() else "./" + folder.as_posix()}"'
    say(f"Wrote {folder}. Next:")
    for command in (f"pip install -e {place} pytest", f"pytest {place}", f"unblur methods {name}"):
        say(f"  {command}")
