import subprocess
import sys

import numpy as np
import pytest

from bci_app import save_model, testing, train
from bci_app.decoding.estimators.eegnet import EegNet
from tests.support import oddball, protocol, save_csv

torch = pytest.importorskip("torch", reason="the eegnet extra is not installed")
nn = torch.nn

from bci_app.decoding.estimators.eegnet_torch import Network, compute_moments, train_network  # noqa: E402

RANDOM = np.random.default_rng(0)
EPOCHS, LABELS = RANDOM.normal(0.3, 1, (48, 5, 102)), np.arange(48) % 2


@pytest.mark.parametrize(
    ("shape", "count"),
    [((64, 128, 2), 2258), ((24, 128, 2), 1618), ((24, 128, 4), 1748), ((24, 256, 2), 1746), ((126, 449, 2), 3570)],
)
def test_parameter_counts(shape, count):
    assert sum(parameter.numel() for parameter in Network(*shape).parameters()) == count


def test_the_reordered_first_block_has_the_values_and_gradients_of_the_published_one():
    torch.manual_seed(0)
    network, x = Network(5, 102, 2).double(), torch.tensor(EPOCHS)
    nn.init.normal_(network.first_norm.bias)
    norm, weights = network.first_norm, [network.temporal.weight, network.spatial.weight, network.first_norm.weight]
    plain = nn.functional.conv2d(nn.functional.pad(x[:, None], (31, 32)), weights[0][:, None])
    plain = nn.functional.batch_norm(plain, None, None, norm.weight, norm.bias, training=True, eps=1e-3)
    plain = nn.functional.conv2d(plain, weights[1][:, None, :, None], groups=8)[:, :, 0]
    ours = network._first_block(x, *compute_moments(x))
    assert torch.allclose(ours, plain)
    gradients = [torch.autograd.grad(result.sin().sum(), weights) for result in (ours, plain)]
    assert all(torch.allclose(*pair) for pair in zip(*gradients))


def test_training_is_seeded_and_constrained_and_numpy_gives_the_same_scores():
    fitted = EegNet(passes=5).fit(EPOCHS, LABELS)
    x = torch.tensor(EPOCHS / fitted.scale_, dtype=torch.float32)
    again = train_network(EPOCHS / fitted.scale_, LABELS, 5, 0, lambda share: None)
    assert fitted.logits(EPOCHS) == pytest.approx(again(x, *compute_moments(x)).detach().numpy(), abs=1e-5)
    assert np.linalg.norm(fitted.weights_["dense.weight"], axis=1).max() == pytest.approx(0.25, abs=0.005)
    assert np.linalg.norm(fitted.weights_["spatial.weight"], axis=1).max() <= 1
    assert not np.allclose(EegNet(5, seed=1).fit(EPOCHS, LABELS).logits(EPOCHS), fitted.logits(EPOCHS))


@pytest.mark.long
def test_a_pooled_model_learns_and_decodes_without_torch(tmp_path):
    steps, chosen = [], protocol("external-erp", decoding={"decoder": "eegnet", "passes": 15})
    model = train([oddball(0), oddball(1)], chosen, progress=lambda done, total: steps.append(done / total))
    assert "".join(decision.choice for decision in testing.decisions(oddball(2), model)) == "abcdabcd"
    assert steps == sorted(steps) and len(steps) > 50 and steps[-1] == pytest.approx(1)
    save_model(model, "model")
    (tmp_path / "torch.py").write_text("raise ImportError")
    without, path = [sys.executable, "-m", "bci_app"], save_csv(oddball(2), tmp_path / "run.csv")
    assert "8 trials" in subprocess.check_output([*without, "decode", path, "--model", "model"], text=True)
    training = ["train", path, "--protocol", "external-erp", "--decoder", "eegnet", "--output", "other"]
    assert "run.py install eegnet" in subprocess.run([*without, *training], capture_output=True, text=True).stderr
