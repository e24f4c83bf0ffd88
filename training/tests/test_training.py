"""The training itself, on a few generated pictures."""

import numpy as np
import pytest

torch = pytest.importorskip("torch", reason='PyTorch is only for training: pip install -e ".[training]"')

from training import examples, judge, loop, prior, scenes  # noqa: E402
from training.export import arrays_of  # noqa: E402
from unblur._camera import network  # noqa: E402
from unblur._camera.evidence import Evidence  # noqa: E402
from unblur._judge.network import cells  # noqa: E402
from unblur.progress import drain  # noqa: E402


@pytest.fixture(autouse=True)
def a_short_training(monkeypatch):
    monkeypatch.setattr(scenes, "photograph", lambda rng, side: rng.random((3, side, side)))
    for name, value in {"EXAMPLES_AN_EPOCH": 4, "_CHECK_EXAMPLES": 1}.items():
        monkeypatch.setattr(prior, name, value)
    monkeypatch.setattr(loop, "WARM_UP_STEPS", 1)


def test_the_product_computes_what_was_trained(tmp_path):
    trained, rng = prior.train(tmp_path / "a.pt", 0, 2), np.random.default_rng(1)
    example = next(examples.examples(rng)).turned(rng)
    expected = trained(*prior.batch_of([example])[:2])[0].detach().numpy()
    stages = network.stages_of(arrays_of(trained))
    ours = drain(network.refine(example.start, Evidence.of(example.shot), stages, example.shot.grid))
    assert np.abs(ours - expected).max() < 0.01 * np.abs(expected - example.start).max()


def test_an_interrupted_training_resumes_to_the_same_weights(tmp_path, monkeypatch):
    whole = arrays_of(prior.train(tmp_path / "a.pt", 0, 2))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(loop, "print", lambda *_, **__: 1 / 0, raising=False)
        prior.train(tmp_path / "b.pt", 0, 2)
    resumed = arrays_of(prior.train(tmp_path / "b.pt", 0, 2))
    for name, weight in whole.items():
        np.testing.assert_array_equal(resumed[name], weight)


def test_the_product_judges_as_was_trained(tmp_path, monkeypatch):
    for name, value in {"LOTS": 1, "PHOTOS_A_LOT": 2, "STEPS_AN_EPOCH": 5}.items():
        monkeypatch.setattr(judge, name, value)
    trained = judge.train(tmp_path / "a.pt", 0, 1)
    tile = np.random.default_rng(0).standard_normal((judge.INPUTS, 48, 64), np.float32)
    expected = trained(torch.from_numpy(tile[None]))[0].detach().numpy()
    assert np.abs(cells(tile, trained.arrays()) - expected).max() < 0.01 * np.ptp(expected)
