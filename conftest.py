"""Settings and fixtures for the tests of every package."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public test data, which has no licence that would let it be kept here."""
    folder = os.environ.get("UNBLUR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set UNBLUR_DATA to the folder of public test data (see docs/results.md)")
    return Path(folder)
