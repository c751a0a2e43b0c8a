"""A preallocated ring of samples and their stamps."""

import numpy as np


class RingBuffer:
    """Samples are addressed by their index since the start. Only the latest `capacity` are kept."""

    def __init__(self, capacity: int, channels: int) -> None:
        self.capacity, self.count = capacity, 0
        # Filled now, so that the memory is really taken before the session instead of during it.
        self._samples = np.full((capacity, channels), np.nan, np.float32)
        self._stamps = np.full(capacity, np.nan)

    @property
    def oldest(self) -> int:
        return max(0, self.count - self.capacity)

    def append(self, samples: np.ndarray, stamps: np.ndarray) -> None:
        if (lost := len(stamps) - self.capacity) > 0:
            samples, stamps, self.count = samples[lost:], stamps[lost:], self.count + lost
        start, size = self.count % self.capacity, len(stamps)
        room = min(size, self.capacity - start)
        self._samples[start : start + room], self._stamps[start : start + room] = samples[:room], stamps[:room]
        if room < size:
            self._samples[: size - room], self._stamps[: size - room] = samples[room:], stamps[room:]
        self.count += size

    def samples(self, first: int, stop: int) -> np.ndarray:
        return self._copy(self._samples, first, stop)

    def stamps(self, first: int, stop: int) -> np.ndarray:
        return self._copy(self._stamps, first, stop)

    def _copy(self, ring: np.ndarray, first: int, stop: int) -> np.ndarray:
        if not self.oldest <= first <= stop <= self.count:
            raise IndexError(f"samples {first} to {stop} were asked for; {self.oldest} to {self.count} are held")
        start = first % self.capacity
        end = start + stop - first
        return np.concatenate([ring[start:end], ring[: max(end - self.capacity, 0)]])
