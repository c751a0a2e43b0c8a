"""EEGNet-8,2 (Lawhern et al. 2018) in PyTorch, and its training."""

from collections.abc import Callable

import numpy as np
import torch
from torch import nn
from torch.nn import functional

KERNEL, SAME = 64, (31, 32)


def _norm(size: int) -> nn.BatchNorm1d:
    return nn.BatchNorm1d(size, eps=1e-3, momentum=0.01)


def moments(epochs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """For each epoch, the first and second moments of the stretches that the temporal filters see."""
    stretches = (functional.pad(epoch, SAME).unfold(1, KERNEL, 1).reshape(-1, KERNEL) for epoch in epochs)
    means, squares = zip(*((rows.mean(dim=0), rows.T @ rows / len(rows)) for rows in stretches))
    return torch.stack(means), torch.stack(squares)


class Network(nn.Module):
    def __init__(self, channels: int, samples: int, classes: int, dropout: float = 0.5) -> None:
        super().__init__()
        self.temporal, self.first_norm = nn.Conv1d(1, 8, KERNEL, bias=False), _norm(8)
        self.spatial, self.second_norm = nn.Linear(channels, 16, bias=False), _norm(16)
        self.depthwise = nn.Conv1d(16, 16, 16, groups=16, bias=False)
        self.pointwise, self.third_norm = nn.Conv1d(16, 16, 1, bias=False), _norm(16)
        self.dropout, self.dense = nn.Dropout(dropout), nn.Linear(16 * (samples // 32), classes)

    def _first_block(self, epochs: torch.Tensor, means: torch.Tensor, squares: torch.Tensor) -> torch.Tensor:
        """Temporal filters, batch norm and spatial filters.

        They are linear, so the spatial ones can go first, which leaves 16 signals to filter and not 8 a channel.
        The batch norm's statistics then come from the moments. The result is the same.
        """
        kernels, norm = self.temporal.weight[:, 0], self.first_norm
        assert norm.running_mean is not None and norm.running_var is not None
        mean, variance = norm.running_mean, norm.running_var
        if self.training:
            mean = kernels @ means.mean(dim=0)
            variance = ((kernels @ squares.mean(dim=0)) * kernels).sum(dim=1) - mean**2
            norm.running_mean.lerp_(mean.detach(), 0.01)
            norm.running_var.lerp_(variance.detach(), 0.01)
        gain = norm.weight / torch.sqrt(variance + norm.eps)
        offsets = (norm.bias - gain * mean).repeat_interleave(2) * self.spatial.weight.sum(dim=1)
        size = 32 * ((epochs.shape[2] + KERNEL + 31) // 32)  # filtering by FFT is the quicker way here
        response = torch.fft.rfft((gain[:, None] * kernels).repeat_interleave(2, dim=0).flip(1), size)
        filtered = torch.fft.irfft(torch.fft.rfft(self.spatial.weight @ epochs, size) * response, size)
        return filtered[..., SAME[1] : SAME[1] + epochs.shape[2]] + offsets[:, None]

    def forward(self, epochs: torch.Tensor, means: torch.Tensor, squares: torch.Tensor) -> torch.Tensor:
        x = self.second_norm(self._first_block(epochs, means, squares))
        x = self.dropout(functional.avg_pool1d(functional.elu(x), 4))
        x = self.third_norm(self.pointwise(self.depthwise(functional.pad(x, (7, 8)))))
        return self.dense(self.dropout(functional.avg_pool1d(functional.elu(x), 8)).flatten(1))

    @torch.no_grad()
    def constrain(self) -> None:
        self.spatial.weight.renorm_(2, 0, 1.0)
        self.dense.weight.renorm_(2, 0, 0.25)


def trained(epochs: np.ndarray, truth: np.ndarray, passes: int, seed: int, advance: Callable[[float], None]) -> Network:
    """Adam at 0.001, in batches of 32. One thread makes the result the same on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(seed)
            x, y = torch.tensor(epochs, dtype=torch.float32), torch.tensor(truth)
            network, (means, squares) = Network(x.shape[1], x.shape[2], int(truth.max()) + 1), moments(x)
            optimiser = torch.optim.Adam(network.parameters(), 0.001, fused=True)
            for _ in range(passes):
                for batch in torch.randperm(len(x)).split(32):
                    optimiser.zero_grad()
                    functional.cross_entropy(network(x[batch], means[batch], squares[batch]), y[batch]).backward()
                    optimiser.step()
                    network.constrain()
                advance(1 / passes)
    finally:
        torch.set_num_threads(threads)
    return network.eval()
