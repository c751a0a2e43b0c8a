"""What the simulated participant's fingers feel."""

import numpy as np


class Skin:
    """Thresholds are half of the 1.3 to 1.7 mA that Li et al. used."""

    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 4])
        self.thresholds_ma = self._random.uniform(0.65, 0.85, 4)

    def feels(self, finger: int, current_ma: float) -> bool:
        return bool(current_ma >= self.thresholds_ma[finger])

    def reports(self, finger: int, current_ma: float) -> bool:
        """Near the threshold, answers vary."""
        return self.feels(finger, current_ma * self._random.normal(1, 0.05))

    def tolerates(self, finger: int, current_ma: float) -> bool:
        return bool(current_ma < 4 * self.thresholds_ma[finger])
