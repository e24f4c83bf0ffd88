"""Flags that several commands share, and those made from each method's options."""

import itertools
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import click

from unblur import io
from unblur._interface import Deconvolver
from unblur._options import OptionField, option_fields
from unblur._pipeline.given_psf import is_model
from unblur._registry import AUTOMATIC, LATER_FLAGS, LATER_KEYWORDS, methods

F = TypeVar("F", bound=Callable[..., Any])

_METAVARS = {"int": "N", "float": "NUMBER", "numbers": "N[,N]", "array": "FILE", "text": "TEXT"}
_BYTES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_BYTES |= {"ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


def numbers(text: str) -> Any:
    """``5`` as a number, and ``5,7`` or ``5x7`` as a tuple of them."""
    try:
        values = [int(p) if p.strip().lstrip("+-").isdigit() else float(p) for p in re.split("[,x]", text)]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a number, or numbers joined by commas.") from None
    return values[0] if len(values) == 1 else tuple(values)


def byte_count(text: str) -> int:
    match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?) ?([kmgt]i?|)b?", text.strip().lower())
    if not match or float(match[1]) * _BYTES[match[2]] < _BYTES["m"]:
        raise click.BadParameter(f"{text!r} is not a size of at least 1MB, such as 500MB or 2GB.")
    return int(float(match[1]) * _BYTES[match[2]])


def _psf(text: str) -> Any:
    return text if is_model(text) and not Path(text).exists() else io.read_psf(text)


def _tone(text: str) -> Any:
    try:
        return numbers(text)
    except click.BadParameter:
        return None if text.lower() in ("auto", AUTOMATIC) else text


def _region(text: str) -> list[tuple[int, int]]:
    spans = [re.fullmatch(r"(\d+):(\d+)", span.strip()) for span in text.split(",")]
    if not all(spans):
        raise click.BadParameter(f"{text!r} is not START:STOP for each axis, such as 100:400,250:600.")
    return [(int(span[1]), int(span[2])) for span in spans if span]


def parsed_by(parse: Callable[[str], Any]) -> Callable[[click.Context, click.Parameter, Any], Any]:
    return lambda _context, _parameter, text: None if text is None else parse(text)


def input_flags(command: F) -> F:
    """The flags that describe an input. Each is the keyword of `unblur.deconvolve` by the same name."""
    flags: list[tuple[str, str, Callable[[str], Any], str]] = [
        ("--psf", "FILE|MODEL", _psf, "A known blur: a file, gaussian:2.5, disc:9 or motion:22@135."),
        ("--psf-size", "N[,N]", numbers, "Width of the blur to look for, in pixels. [default: automatic]"),
        ("--strength", "0..1", numbers, "From 0 (gentle) to 1 (strong). [default: 0.5]"),
        ("--tone", "CURVE", _tone, "The camera's tone curve: srgb, linear or a gamma. [default: automatic]"),
        ("--axes", "AXES", str, "What the axes are, such as ZYX, where the file does not say."),
        ("--spacing", "[Z,]Y,X", numbers, "Pixel size in micrometres, where the file does not say."),
        ("--psf-spacing", "[Z,]Y,X", numbers, "The same for the --psf file."),
        ("--region", "Y0:Y1,X0:X1", _region, "Where to estimate the blur."),
        ("--rng", "SEED", numbers, "Seed of a method that draws random numbers. [default: 0]"),
    ]
    learned = "Whether a learned prior may restore. [default: for photos, and never for measurements]"
    command = click.option("--learned/--no-learned", default=None, help=learned)(command)
    alone = "Restore the --region alone, and leave the rest untouched."
    command = click.option("--region-only", is_flag=True, default=None, help=alone)(command)
    shared = "Whether time points share one PSF and one count of iterations. [default: for a microscope's]"
    command = click.option("--same-blur/--no-same-blur", default=None, help=shared)(command)
    centre = "Move the --psf's peak to its centre, so that the image does not move."
    command = click.option("--centre-psf", is_flag=True, default=None, help=centre)(command)
    for flag, metavar, parse, description in reversed(flags):
        command = click.option(flag, metavar=metavar, callback=parsed_by(parse), help=description)(command)
    return command


def method_flags(method: Deconvolver, *, hidden: bool = False) -> list[click.Option]:
    return [_flag(field, hidden) for field in option_fields(method)]


def _flag(field: OptionField, hidden: bool) -> click.Option:
    name = field.name.replace("_", "-")
    default = AUTOMATIC if field.default is None else str(field.default).lower()
    shared: dict[str, Any] = {
        "help": f"{field.description} [default: {default}]",
        "default": None,
        "hidden": hidden,
    }
    if field.kind == "bool":
        return click.Option([f"--{name}/--no-{name}", field.name], **shared)
    metavar = "|".join(map(str, field.choices)) or _METAVARS[field.kind]
    return click.Option(
        [f"--{name}", field.name], metavar=metavar, callback=parsed_by(_reader(field)), **shared
    )


def _reader(field: OptionField) -> Callable[[str], Any]:
    """From a flag's text to the value that Python would pass, which pydantic then judges."""

    def read(text: str) -> Any:
        if field.automatic and text.lower() in ("auto", AUTOMATIC):
            return None
        if field.kind in ("int", "float", "numbers"):
            return numbers(text)
        if field.kind == "array":
            return io.read_psf(text).data
        return next((choice for choice in field.choices if str(choice) == text), text)

    return read


class CommandWithMethodFlags(click.Command):
    """A command that also takes every installed method's options, and lists them by method."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words = [part for argument in args for part in argument.split("=", 1)]
        named = [word for flag, word in itertools.pairwise(words) if flag in ("--method", "--restorer")]
        own = {flag for param in self.params for flag in (*param.opts, *param.secondary_opts)}
        later = (*LATER_FLAGS, *LATER_KEYWORDS)
        own -= {f"--{no}{name.replace('_', '-')}" for name in later for no in ("", "no-")}
        if all(word in own for word in words if word.startswith("-")):
            # Loading the methods is half of start-up, which a file that is refused need not wait for.
            return super().parse_args(ctx, args)
        ctx.meta["named"] = [methods()[name] for name in named if name in methods()]
        # Where two methods share a name, the flag is that of the method asked for.
        flags: dict[str | None, click.Option] = {}
        for method in (*ctx.meta["named"], *methods().values()):
            flags = {flag.name: flag for flag in method_flags(method, hidden=True)} | flags
        # The flag of a named method wins over the core's too. The core's passes its value on to any other.
        # Those that are used before a method is chosen cannot, and so yield to any that may be chosen.
        may_run = [
            *ctx.meta["named"],
            *([] if "--method" in words else filter(_may_be_chosen, methods().values())),
        ]
        for name in (*LATER_KEYWORDS, *LATER_FLAGS):
            claimants = may_run if name in LATER_FLAGS else ctx.meta["named"]
            if not any(name in method.Options.model_fields for method in claimants):
                flags.pop(name, None)
        ctx.meta["flags"] = flags
        return super().parse_args(ctx, args)

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        flags = ctx.meta.get("flags", {})
        # The core's later flags have an underscore before their names, to be told from a method's.
        own = (param for param in super().get_params(ctx) if str(param.name).lstrip("_") not in flags)
        return [*own, *flags.values()]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_options(ctx, formatter)
        for method in ctx.meta.get("named") or methods().values():
            write_flags(method, f"Flags of --method {method.name}", ctx, formatter)


def _may_be_chosen(method: Deconvolver) -> bool:
    return type(method).suitability is not Deconvolver.suitability


def write_flags(method: Deconvolver, title: str, ctx: click.Context, formatter: click.HelpFormatter) -> None:
    if rows := [row for flag in method_flags(method) if (row := flag.get_help_record(ctx))]:
        with formatter.section(title):
            formatter.write_dl(rows)


def call_keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as keywords. One that only the named restorer has goes to it."""
    keywords = {name: value for name, value in flags.items() if value is not None}
    if "restorer" in keywords and (restorer := methods().get(keywords["restorer"])):
        method = methods().get(keywords.get("method", ""))
        its_own = restorer.Options.model_fields.keys() - (method.Options.model_fields if method else ())
        keywords["restorer_options"] = {name: keywords.pop(name) for name in its_own & keywords.keys()}
    return keywords
