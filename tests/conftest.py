import json
from types import SimpleNamespace

import numpy as np
import pytest

import unblur

# A released plugin's own test needs the plugin installed, which test_compatibility.py does.
collect_ignore = ["compatibility"]


@pytest.fixture(params=["python", "command line"])
def restore(request, cli):
    """`unblur.deconvolve`, or the same call through files and `unblur restore`."""

    def by_command(image, **keywords):
        np.save("in.npy", image)
        if isinstance(keywords.get("psf"), np.ndarray):
            np.save("psf.npy", keywords["psf"])
            keywords["psf"] = "psf.npy"
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in keywords.items()]
        run = cli("restore", "in.npy", "-o", "out.npy", "--overwrite", "--float", "--json", *flags)
        if run.code == 2:
            assert run.err.count("\n") == 1
            raise unblur.UnblurError(run.err)
        return SimpleNamespace(image=np.load("out.npy"), notes=json.loads(run.out)["notes"])

    return unblur.deconvolve if request.param == "python" else by_command
