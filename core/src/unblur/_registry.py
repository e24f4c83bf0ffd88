"""Finding the installed methods, one entry point at a time so that a broken one harms no other."""

import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points

import pluggy
import pydantic

from unblur._errors import UnblurError, cause_of, unknown_name
from unblur._interface import INTERFACE_VERSION, Deconvolver, Takes

AUTOMATIC = "automatic"

# An option by one of these names could not be told from the core's own keyword or flag.
RESERVED_OPTIONS = frozenset(
    {"image", "method", "options", "axes", "spacing", "optics", "region", "strength", "progress", "rng"}
    | {"psf", "psf_size", "psf_spacing", "restorer", "restorer_options", "max_memory", "reuse"}
    | {"output", "frames", "save_psf", "report", "json", "overwrite", "resume", "float", "scheduler", "help"}
    | {"files", "as_float", "as_json"}
    # Spare, so that the core can grow without breaking a plugin.
    | {"chunks", "device", "dtype", "jobs", "mask", "out", "quiet", "verbose", "workers"}
)
LATER_KEYWORDS = ("tone", "learned", "region_only", "same_blur", "centre_psf")
"""The core's too, but newer than interface version 1: a method's option of the same name wins."""
LATER_FLAGS = ("series", "volume")
"""Those that only the command line has. They yield in the same way."""


class _Hooks:
    @pluggy.HookspecMarker("unblur")
    def unblur_deconvolvers(self) -> Iterable[Deconvolver]:
        """Return the methods that this plugin provides."""
        return ()


@dataclass(frozen=True)
class _Registry:
    methods: dict[str, Deconvolver] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def methods() -> dict[str, Deconvolver]:
    """Every installed method, by name."""
    return dict(sorted(_load(tuple(sys.path)).methods.items()))


def plugin_problems() -> list[str]:
    """A sentence for each plugin or method that could not be registered."""
    return list(_load(tuple(sys.path)).problems)


def find(method: str | Deconvolver) -> Deconvolver:
    """The method of that name. An instance need not be installed, and is checked as if it were."""
    if isinstance(method, Deconvolver):
        check_declaration(method)
        return method
    installed = methods()
    if not isinstance(method, str) or method not in installed:
        broken = " Some plugins failed to load: see `unblur methods`." if plugin_problems() else ""
        raise UnblurError(f"{unknown_name('method', method, installed)}{broken}")
    return installed[method]


def check_name(name: str) -> None:
    if not re.fullmatch(r"[a-z][a-z0-9]*(-[a-z0-9]+)*", name) or name == AUTOMATIC:
        raise UnblurError(f"{name!r} cannot be a method's name: use lower-case words joined by hyphens.")


def check_declaration(method: object) -> None:
    """Refuse a method whose class does not declare what the interface needs."""
    if not isinstance(method, Deconvolver):
        raise UnblurError(f"{method!r} is not an instance of unblur.Deconvolver.")
    for text in ("name", "summary", "suits", "does_not_suit", "reference"):
        if not isinstance(getattr(method, text, None), str) or not getattr(method, text):
            raise UnblurError(f"{type(method).__name__} must set `{text}` to a string.")
    name = method.name
    check_name(name)
    version = getattr(method, "interface_version", None)
    if version not in range(1, INTERFACE_VERSION + 1):
        raise UnblurError(
            f"{name} sets interface_version to {version}, but this unblur knows up to {INTERFACE_VERSION}."
        )
    if not isinstance(method.takes, Takes):
        raise UnblurError(f"{name} must set `takes` to an unblur.Takes.")
    if not (isinstance(method.Options, type) and issubclass(method.Options, pydantic.BaseModel)):
        raise UnblurError(f"{name} must set `Options` to a pydantic model.")
    if reserved := sorted(RESERVED_OPTIONS.intersection(method.Options.model_fields)):
        raise UnblurError(f"{name} has an option {reserved[0]!r}, a name that the core reserves: rename it.")


@lru_cache(maxsize=1)
def _load(search_path: tuple[str, ...]) -> _Registry:
    """`search_path` is only the cache's key: other paths may hold other plugins."""
    registry = _Registry()
    offers: list[tuple[str, Deconvolver]] = []
    # The bundle and one of its members, installed together, name the same module.
    for entry in {entry.value: entry for entry in entry_points(group="unblur")}.values():
        package = entry.dist.name if entry.dist else entry.name
        try:
            offers += [(package, method) for method in _offered_by(entry)]
        except (Exception, SystemExit) as error:
            registry.problems.append(
                f"The plugin {entry.name!r} of {package} failed to load: {cause_of(error)}"
            )
    owners: dict[str, str] = {}
    for package, method in sorted(offers, key=_precedence):
        if method.name in owners:
            registry.problems.append(
                f"Both {owners[method.name]} and {package} claim the name {method.name!r}. "
                f"That of {owners[method.name]} is used; uninstall one of them."
            )
        else:
            owners[method.name] = package
            registry.methods[method.name] = method
    return registry


def _offered_by(entry: EntryPoint) -> Iterator[Deconvolver]:
    manager = pluggy.PluginManager("unblur")
    manager.add_hookspecs(_Hooks)
    manager.register(entry.load())
    manager.check_pending()
    answers = manager.hook.unblur_deconvolvers()
    if not answers:
        raise UnblurError("It has no @unblur.hookimpl function `unblur_deconvolvers` that returns methods.")
    for method in [answers[0]] if isinstance(answers[0], Deconvolver) else answers[0]:
        check_declaration(method)
        yield method


def _precedence(offer: tuple[str, Deconvolver]) -> tuple[bool, bool, str]:
    """A name stays with the core, or with the package named after it, whatever else is installed."""
    package, method = offer
    return package != "unblur", package.replace("_", "-") != f"unblur-{method.name}", package
