"""ADJUST (Mognon et al. 2011): finding artefact components from their maps and time courses."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from bci_app.common.errors import BciError
from bci_app.signal.positions import locate_sites, project_from_above


def zones(channels: Sequence[str]) -> dict[str, np.ndarray]:
    x, y = project_from_above(channels).T
    angle, radius = np.degrees(np.arctan2(x, y)), np.hypot(x, y) / 2
    found = {
        "front": (np.abs(angle) < 60) & (radius > 0.4),
        "back": (np.abs(angle) > 110) & (radius > 0.01),
        "left eye": (angle > -61) & (angle < -35) & (radius > 0.3),
        "right eye": (angle > 34) & (angle < 61) & (radius > 0.3),
    }
    if empty := [name for name, members in found.items() if not members.any()]:
        raise BciError(f"ADJUST needs channels in these zones too: {', '.join(empty)}. Use a cap with F7, F8 and Pz.")
    return found


def threshold(values: np.ndarray) -> float:
    """Where two Gaussians, fitted by expectation-maximisation, cross."""
    middle = (values.min() + values.max()) / 2
    seeds = values < middle - 0.01 * (middle - values.min()), values > middle + 0.01 * (values.max() - middle)
    shares = np.array(seeds, float)
    for _ in range(200):
        if (counts := shares.sum(axis=1)).min() < 1e-6:
            return float(middle)
        means = shares @ values / counts
        spreads = np.sqrt(np.sum(shares * (values - means[:, None]) ** 2, axis=1) / counts)
        if spreads.min() < 1e-6 * np.ptp(values):  # a class of one value has no density
            return float(middle)
        logs = np.log(counts)[:, None] + stats.norm.logpdf(values, means[:, None], spreads[:, None])
        shares = np.exp(logs - np.logaddexp(*logs))

    def lead(value: float) -> float:
        return float(np.diff(np.log(counts) + stats.norm.logpdf(value, means, spreads))[0])

    return float(optimize.brentq(lead, *means) if lead(means[0]) < 0 < lead(means[1]) else middle)


def _trimmed(values: np.ndarray) -> np.ndarray:
    """Epochs by components, less the top hundredth of epochs."""
    return np.sort(values, axis=0)[: len(values) - len(values) // 100 * (len(values) > 100)]


def features(maps: np.ndarray, courses: np.ndarray, channels: Sequence[str]) -> dict[str, np.ndarray]:
    """`maps` are channels by components, and `courses` epochs by components by samples."""
    maps, places = maps / np.linalg.norm(maps, axis=0), locate_sites(channels)
    front, back, left, right = (maps[members] for members in zones(channels).values())
    sited, places = maps[np.isfinite(places[:, 0])], places[np.isfinite(places[:, 0])]
    distances = np.linalg.norm(places[:, None] - places, axis=2)
    ranks = distances.argsort(axis=1).argsort(axis=1)
    neighbours = np.exp(-distances) * ((ranks >= 1) & (ranks <= 10)) / 10
    variances = _trimmed(courses.var(axis=2, ddof=1))
    return {
        "SAD": np.abs(front.mean(axis=0)) - np.abs(back.mean(axis=0)),
        "SVD": front.var(axis=0, ddof=len(front) > 1) - back.var(axis=0, ddof=len(back) > 1),
        "SED": np.abs(left.mean(axis=0) - right.mean(axis=0)),
        "GDSF": np.abs(sited - neighbours @ sited).max(axis=0),
        "TK": _trimmed(np.nan_to_num(stats.kurtosis(courses, axis=2))).mean(axis=0),
        "MEV": variances.max(axis=0) / variances.mean(axis=0),
        "sides": left.mean(axis=0) * right.mean(axis=0),
    }


def artefacts(maps: np.ndarray, courses: np.ndarray, channels: Sequence[str]) -> dict[int, dict[str, str]]:
    """For each component to remove: each kind of artefact that it is, with the evidence."""
    values = features(maps, courses, channels)
    limits = {name: threshold(values[name]) for name in ("SAD", "SED", "GDSF", "TK", "MEV")}
    vertical = (values["SVD"] > 0) & (values["sides"] > 0)
    rules = {
        "blink": (("SAD", "TK"), vertical),
        "vertical eye movement": (("SAD", "MEV"), vertical),
        "horizontal eye movement": (("SED", "MEV"), values["sides"] < 0),
        "discontinuity": (("GDSF", "MEV"), np.ones_like(vertical)),
    }
    found: dict[int, dict[str, str]] = {}
    for kind, (names, shape) in rules.items():
        for index in np.flatnonzero(shape & np.all([values[name] >= limits[name] for name in names], axis=0)):
            evidence = ", ".join(f"{name} {values[name][index]:.2f} \u2265 {limits[name]:.2f}" for name in names)
            found.setdefault(int(index), {})[kind] = evidence
    return found
