"""What noisy time stamps say about the amplifier's clock."""

from dataclasses import dataclass

import numpy as np

JUMP_S = 0.25  # bursts overlap by a few tens of milliseconds; a longer step back is a clock jump
_LEAST_GAP_S = 0.02


@dataclass(frozen=True)
class Pace:
    period_s: float
    tolerance_s: float  # stamps that stay later than this mean lost samples


def estimate_period(stamps: np.ndarray, rate_hz: float) -> Pace:
    """The true sample period, robust to jitter, bursts, stalls and gaps.

    Transport only delays samples, so the least delayed sample of each second is an anchor, and the period is the
    median slope between anchors. Within 0.1 % of the declared rate, the declared rate is the better estimate.
    """
    size, period = max(round(rate_hz), 2), 1 / rate_hz
    blocks = len(stamps) // size
    if blocks < 2:
        return Pace(period, max(_LEAST_GAP_S, 1.5 * period))
    table, within = stamps[-blocks * size :].reshape(blocks, size), np.arange(size)
    if blocks >= 5:
        best, lag = (table - within * period).argmin(axis=1), min(max(2, blocks // 4), 5)
        index, time = np.arange(blocks) * size + best, table[np.arange(blocks), best]
        measured = float(np.median((time[lag:] - time[:-lag]) / (index[lag:] - index[:-lag])))
        if 0.001 < abs(measured / period - 1) < 0.5:
            period = measured
    scatter = np.sort(np.ptp(table - within * period, axis=1))[(blocks - 1) // 2]
    return Pace(period, max(_LEAST_GAP_S, 1.5 * period, 0.5 * float(scatter)))


def find_jumps(stamps: np.ndarray) -> np.ndarray:
    """Indices of samples whose stamp jumped backwards."""
    return np.flatnonzero(stamps[1:] < stamps[:-1] - JUMP_S) + 1


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    jitter_s: float
    gaps: tuple[tuple[int, float], ...]  # the first sample after each gap, and the seconds lost
    jumps: int


def measure_timing(stamps: np.ndarray, rate_hz: float) -> Timing:
    """A whole recording's true rate, jitter and gaps. A stall that is caught up within a second is no gap."""
    if len(stamps) < 3:
        return Timing(rate_hz, 0.0, (), 0)
    step, backwards = estimate_period(stamps, rate_hz), find_jumps(stamps)
    gaps, spans, scatter = [], [], []
    for first, stop in zip([0, *backwards], [*backwards, len(stamps)]):
        delay = stamps[first:stop] - np.arange(stop - first) * step.period_s
        second, start = max(round(rate_hz), 1), 0
        for index in np.flatnonzero(np.diff(delay) > step.tolerance_s) + 1:
            lost = delay[index : index + second].min() - delay[max(start, index - second) : index].min()
            if lost > step.tolerance_s and (index + second <= len(delay) or lost > 1):
                gaps.append((int(first + index), float(lost)))
                spans.append(stamps[first + start : first + index])
                start = index
        spans.append(stamps[first + start : stop])
    periods, weights = [], []
    for span in spans:
        if len(span) >= 3:
            count = np.arange(len(span))
            slope, offset = np.polyfit(count, span - span[0], 1)
            periods.append(slope)
            weights.append(float(len(span)) ** 3)
            scatter.append(span - span[0] - slope * count - offset)
    period = float(np.average(periods, weights=weights)) if periods else step.period_s
    jitter = 1.4826 * float(np.median(np.abs(np.concatenate(scatter)))) if scatter else 0.0
    return Timing(1 / period if period > 0 else rate_hz, jitter, tuple(gaps), len(backwards))
