"""`unblur methods`."""

import click

from unblur._cli.flags import write_flags
from unblur._cli.terminal import say
from unblur._interface import Takes
from unblur._registry import find, methods, plugin_problems


@click.command("methods")
@click.argument("name", required=False)
@click.pass_context
def list_methods(context: click.Context, name: str | None) -> None:
    """List the installed methods, or describe one."""
    page = context.make_formatter()
    if name is None:
        for title, needs_psf in (("Blind", False), ("For a known PSF", True)):
            group = [method for method in methods().values() if (method.takes.psf == "required") == needs_psf]
            with page.section(title):
                page.write_dl([(method.name, method.summary) for method in group] or [("(none)", "")])
        page.write("\n`unblur methods NAME` shows what one suits, and its flags.\n")
        for problem in plugin_problems():
            page.write(f"\nProblem: {problem}\n")
    else:
        method = find(name)
        with page.section(method.name):
            page.write_text(method.summary)
            page.write_paragraph()
            facts = {"Suits": method.suits, "Does not suit": method.does_not_suit}
            facts |= {"Takes": _in_words(method.takes), "Reference": method.reference}
            page.write_dl(list(facts.items()))
        write_flags(method, "Flags (in Python, keywords with underscores)", context, page)
    for line in page.getvalue().rstrip().splitlines():
        say(line)


def _in_words(takes: Takes) -> str:
    dimensions = " or ".join(f"{ndim}-D" for ndim in takes.dimensions)
    most = "or more" if takes.max_frames is None else f"to {takes.max_frames}"
    frames = "one frame" if takes.max_frames == 1 else f"{takes.min_frames} {most} frames"
    psf = {"never": "no PSF", "guess": "a guessed PSF if there is one", "required": "a PSF"}[takes.psf]
    return f"{dimensions}; {frames}; {psf}."
