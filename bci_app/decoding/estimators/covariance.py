"""Covariance matrices, stacked along any leading axes."""

from collections.abc import Callable
from functools import cache

import numpy as np


def regularised(covariances: np.ndarray, shrinkage: float) -> np.ndarray:
    size = covariances.shape[-1]
    result, diagonal = (1 - shrinkage) * covariances, np.arange(size)
    result[..., diagonal, diagonal] += shrinkage * (np.einsum("...ii", covariances)[..., None] / size + 1e-12)
    return result


def _mapped(matrices: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ np.swapaxes(vectors, -1, -2)


def matrix_power(covariances: np.ndarray, power: float) -> np.ndarray:
    return _mapped(covariances, lambda values: np.maximum(values, 1e-30) ** power)


def _log(covariances: np.ndarray) -> np.ndarray:
    return _mapped(covariances, lambda values: np.log(np.maximum(values, 1e-30)))


def covariances(epochs: np.ndarray, shrinkage: float) -> np.ndarray:
    return regularised(epochs @ np.swapaxes(epochs, -1, -2) / epochs.shape[-1], shrinkage)


def whitener(covariances: np.ndarray) -> np.ndarray:
    """The inverse root of the log-Euclidean mean over the first axis."""
    return _mapped(_log(covariances).mean(axis=0), lambda values: np.exp(-values / 2))


@cache
def upper_triangle(size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows, columns, and the factors that keep a symmetric matrix's norm."""
    rows, columns = np.triu_indices(size)
    return rows, columns, np.where(rows == columns, 1, np.sqrt(2))


def tangent(covariances: np.ndarray, whitener: np.ndarray) -> np.ndarray:
    """Vectors whose distances are, near the mean, the Riemannian distances of the matrices."""
    rows, columns, lengths = upper_triangle(covariances.shape[-1])
    return _log(whitener @ covariances @ whitener)[..., rows, columns] * lengths


def block_toeplitz(noise: np.ndarray, shrinkage: float) -> np.ndarray:
    """The covariance of stationary epochs, flattened time first (Sosulski and Tangermann 2022).

    It depends only on the lag, and is tapered linearly, so that few epochs suffice to estimate it.
    """
    count, channels, times = noise.shape
    spectra = np.fft.rfft(noise, 2 * times).transpose(2, 1, 0)
    lags = np.fft.irfft(spectra @ spectra.conj().transpose(0, 2, 1), axis=0) / (count * times)
    blocks = lags[np.subtract.outer(np.arange(times), np.arange(times))]
    matrix = blocks.transpose(0, 2, 1, 3).reshape(times * channels, -1)
    matrix[np.diag_indices_from(matrix)] += shrinkage * np.trace(lags[0]) / channels + 1e-12
    return matrix


def time_first(epochs: np.ndarray) -> np.ndarray:
    return np.swapaxes(epochs, -1, -2).reshape(len(epochs), -1)
