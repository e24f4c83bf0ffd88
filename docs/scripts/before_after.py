"""Make the README's picture: the two images of `unblur demo`, side by side."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import unblur

GAP = 8

with tempfile.TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", "unblur", "demo", "-o", folder], check=True)
    before, after = (
        unblur.io.read(Path(folder) / f"demo_{name}.png").data for name in ("blurred", "restored")
    )
picture = np.hstack([before, np.full_like(before[:, :GAP], 255), after])
unblur.io.write(Path(__file__).parents[1] / "images" / "before_after.png", picture, overwrite=True)
