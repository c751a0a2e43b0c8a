"""Finding one finger's threshold from below, and a comfortable current above it."""

from typing import Protocol

import numpy as np

from bci_app.common.errors import BciError

_BLANK_SHARE = 0.2
_MOST_FALSE_ALARMS = 3


class Finger(Protocol):
    name: str

    def felt(self, current_ma: float, blank: bool) -> bool:
        """Give a pulse, or only seem to, and ask."""

    def comfortable(self, current_ma: float) -> bool:
        """Give a few pulses, and ask."""


def levels(step_ma: float, most_ma: float) -> list[float]:
    return [round(step_ma * count, 3) for count in range(1, int(most_ma / step_ma + 1e-9) + 1)]


def find_threshold(finger: Finger, currents_ma: list[float], random: np.random.Generator) -> float:
    """The lowest current that is felt twice in three, while a blank among them is not."""
    false_alarms = index = 0
    while index < len(currents_ma):
        current = currents_ma[index]
        fooled = random.random() < _BLANK_SHARE and finger.felt(current, blank=True)
        if not fooled and finger.felt(current, blank=False):
            answers = [
                (blank, finger.felt(current, blank)) for blank in random.permutation([True, False, False]).tolist()
            ]
            fooled = (True, True) in answers
            if not fooled and (False, True) in answers:
                return current
        false_alarms += fooled
        index += not fooled
        if false_alarms >= _MOST_FALSE_ALARMS:
            raise BciError(
                f"Pulses were reported on the {finger.name} when there were none, so no threshold can be trusted. "
                "Explain that some trials are blank, and start again."
            )
    raise BciError(f"Nothing was felt on the {finger.name} up to the rig's limit. Check its electrodes and leads.")


def find_comfortable(finger: Finger, threshold_ma: float, wanted_ma: float, currents_ma: list[float]) -> float:
    """Rise to the wanted current in a few steps, and stay below the first that is unpleasant."""
    above = [current for current in currents_ma if threshold_ma < current <= wanted_ma + 1e-9]
    best = 0.0
    for current in above[:: -max(len(above) // 3, 1)][::-1]:
        if not finger.comfortable(current):
            break
        best = current
    if not best:
        raise BciError(
            f"No current above the {finger.name}'s threshold of {threshold_ma:g} mA is both allowed and clearly felt "
            "in comfort. Move and gel its electrodes, then run bci threshold again."
        )
    return best
