"""The release. tests/test_bundle.py holds it equal to that of every pyproject.toml."""

__version__ = "0.1.0+src"
