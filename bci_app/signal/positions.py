"""Where the 10-05 sites lie on a unit sphere: x to the right, y to the nose, and Fpz and T7 on the equator."""

from collections.abc import Sequence
from functools import cache

import numpy as np

_BEHIND_THE_EARS = {"M1": "TP9", "M2": "TP10", "A1": "T9", "A2": "T10"}


@cache
def _sites() -> dict[str, np.ndarray]:
    import mne

    sites = {}
    for name, (x, y, z) in mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"].items():
        # MNE puts the equator 10 % lower, through the nasion.
        tilt, turn = np.arctan2(np.hypot(x, y), z) * 1.25, np.arctan2(y, x)
        sites[name] = np.array([np.sin(tilt) * np.cos(turn), np.sin(tilt) * np.sin(turn), np.cos(tilt)])
    return {**sites, **{name: sites[near] for name, near in _BEHIND_THE_EARS.items()}}


def locate_sites(channels: Sequence[str]) -> np.ndarray:
    """Channels by three; NaN for a label that is no site."""
    return np.array([_sites().get(name, np.full(3, np.nan)) for name in channels]).reshape(-1, 3)


def project_from_above(channels: Sequence[str]) -> np.ndarray:
    """Channels by two, for a head map: Cz at the centre, the equator at radius one, the nose up."""
    x, y, z = locate_sites(channels).T
    radius, turn = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])
