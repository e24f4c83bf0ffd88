"""The command line on data that does not fit: tiles, and a cluster that loses a worker."""

import json
import os
import queue
from contextlib import nullcontext

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from scipy import ndimage

import unblur
from unblur._cli import batch, large
from unblur.metrics import psnr

FLAGS = ("--psf", "gaussian:1.5", "--method", "wiener", "--float", "--max-memory", "1MB")
LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0", "silence_logs": 100}


@pytest.fixture(scope="module")
def mosaic():
    """A blurred image of many tiles, and its restoration as a whole."""
    scene = np.pad(unblur.samples.load("camera") * 16.0, [(0, 400), (0, 500)], "symmetric")
    blurred = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.5) + 100, 8).astype(np.uint16)
    return blurred, unblur.deconvolve(blurred, psf="gaussian:1.5", method="wiener").image


@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif", ".npy"])
def test_a_file_over_the_memory_cap_is_tiled_and_shows_no_seam(cli, mosaic, suffix):
    blurred, whole = mosaic
    unblur.io.write(f"in{suffix}", blurred)
    facts = json.loads(cli("restore", f"in{suffix}", "--json", *FLAGS).out)
    assert "max_memory" in facts["options"]
    assert psnr(unblur.io.read(facts["output"]).data, whole) > 50


def ends_a_worker(mark):
    """A plugin that ends the first worker to start on its third block, and leaves the file `mark`."""

    # Workers cannot import a test file, so the class is local and travels by value.
    class EndsOnce(WorkerPlugin):
        blocks = 0

        def transition(self, key, start, finish, **_):
            self.blocks += finish == "executing" and isinstance(key, tuple)
            if self.blocks == 3 and not mark.exists():
                mark.touch()
                os._exit(1)

    return EndsOnce()


@pytest.mark.parametrize("suffix", [".ome.zarr", ".ome.tif"])
def test_a_cluster_that_loses_a_worker_in_mid_run_gives_the_same_image(cli, mosaic, tmp_path, suffix):
    blurred, whole = mosaic
    unblur.io.write(f"in{suffix}", blurred)
    mark = tmp_path / "ended"
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        with Client(cluster, set_as_default=False) as client:
            client.register_plugin(ends_a_worker(mark))
        run = cli("restore", f"in{suffix}", "--scheduler", cluster.scheduler_address, *FLAGS)
    assert run.code == 0, run.err
    assert mark.exists()
    assert psnr(unblur.io.read(f"in_unblurred{suffix}").data, whole) > 50


def test_waiting_for_a_worker_is_said(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(large, "say", lambda line, aside: lines.put(line))
    monkeypatch.setattr(large, "_IDLE_SECONDS", 0.01)
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, large.cluster(cluster.scheduler_address):
        assert "no worker" in lines.get(timeout=60)


def test_tiles_on_a_cluster_show_progress(cli, mosaic, monkeypatch):
    unblur.io.write("in.npy", mosaic[0])
    shown = []
    monkeypatch.setattr(batch, "progress_bar", lambda label: nullcontext(shown.append))
    with LocalCluster(n_workers=1, threads_per_worker=1, **LOOPBACK) as cluster:
        run = cli("restore", "in.npy", "--scheduler", cluster.scheduler_address, *FLAGS)
    assert run.code == 0, run.err
    assert len({done for done in shown if 0.3 < done < 0.9}) > 3
