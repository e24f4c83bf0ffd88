"""The root's pyproject.toml is static, so these tests hold it equal to the members' own."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import unblur

ROOT = Path(__file__).parents[1]
CORE, VIEWER = ROOT / "core", ROOT / "napari_plugin"
PLUGINS = sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))
MEMBERS = [CORE, VIEWER, *PLUGINS]


def settings(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text("utf-8"))


def project(folder):
    return settings(folder)["project"]


def packages(folder):
    return {
        folder / path for path in settings(folder)["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    }


def requirements(*folders):
    lines = [line for folder in folders for line in project(folder)["dependencies"]]
    return {line for line in lines if Requirement(line).name != "unblur"}


def test_the_bundle_holds_every_members_package():
    assert packages(ROOT) == set().union(*map(packages, MEMBERS))


@pytest.mark.parametrize("group", ["unblur", "unblur.gui"])
def test_the_bundle_has_every_members_entry_points(group):
    theirs = [project(member)["entry-points"].get(group, {}) for member in MEMBERS]
    assert project(ROOT)["entry-points"][group] == {k: v for points in theirs for k, v in points.items()}
    assert project(ROOT)["scripts"] == project(CORE)["scripts"]


def test_the_bundle_needs_what_its_members_need():
    extras = project(ROOT)["optional-dependencies"]
    assert requirements(ROOT) == requirements(CORE, *PLUGINS)
    assert requirements(VIEWER) <= requirements(ROOT) | set(extras["napari"])
    assert project(CORE)["optional-dependencies"].items() <= extras.items()


@pytest.mark.parametrize("member", [ROOT, *MEMBERS], ids=lambda path: path.name)
def test_every_member_has_the_one_version_and_is_typed(member):
    assert project(member)["version"] == unblur.__version__
    assert all((package / "py.typed").exists() for package in packages(member))
    if member not in (ROOT, CORE):
        # An index cannot hold a local version, so pip never takes a stranger's "unblur".
        assert "+" in unblur.__version__
        assert f"unblur=={unblur.__version__}" in project(member)["dependencies"]


def test_the_import_rules_cover_every_package_and_every_private_module_of_the_core():
    rules = (ROOT / ".importlinter").read_text("utf-8").split()
    assert all(rules.count(package.name) == 3 for member in MEMBERS[1:] for package in packages(member))
    private = {f"unblur.{path.stem}" for path in (CORE / "src/unblur").glob("_[a-z]*")}
    assert private <= set(rules)
