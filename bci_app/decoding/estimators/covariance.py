"""Covariance matrices, stacked along any leading axes."""

import numpy as np


def regularised(covariances: np.ndarray, shrinkage: float) -> np.ndarray:
    size = covariances.shape[-1]
    level = np.trace(covariances, axis1=-2, axis2=-1)[..., None, None] / size + 1e-12
    return (1 - shrinkage) * covariances + shrinkage * level * np.eye(size)


def matrix_power(covariances: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(covariances)
    return (vectors * np.maximum(values, 1e-30)[..., None, :] ** power) @ np.swapaxes(vectors, -1, -2)
