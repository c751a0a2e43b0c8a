"""What differs from one day to the next. The sizes are assumed, and come from no measurement."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

_SHIFT_RADIANS = 0.08  # about each axis; some 7 mm on a head
_GAIN_SPREAD = 0.15  # these three are standard deviations of logarithms
_CONTACT_SPREAD = 0.5
_BACKGROUND_SPREAD = 0.2


@dataclass(frozen=True)
class Fit:
    rotation: np.ndarray  # of the cap on the head: three by three
    gains: np.ndarray  # for each channel
    contact: np.ndarray  # for each channel, the factor on its own noise and its mains
    background: float  # the factor on the ongoing EEG


def draw_fit(channels: int, seed: int, day: int) -> Fit:
    """Day 0 is the one against which the others differ."""
    if not day:
        return Fit(np.eye(3), gains=np.ones(channels), contact=np.ones(channels), background=1.0)
    random = np.random.default_rng([seed, day, 5])
    return Fit(
        rotation=Rotation.from_rotvec(random.normal(0, _SHIFT_RADIANS, 3)).as_matrix(),
        gains=random.lognormal(0, _GAIN_SPREAD, channels),
        contact=random.lognormal(0, _CONTACT_SPREAD, channels),
        background=random.lognormal(0, _BACKGROUND_SPREAD),
    )
