"""The operator's confirmation, without which the stimulator stays disarmed."""

from collections.abc import Sequence

from bci_app.loop.controls import Stopped
from bci_app.loop.operator import Operator
from bci_app.loop.stage import Stage
from bci_app.paradigms.hands import FINGERS, spoken
from hardware.stimulators.guard import Guard

SCREENING = """Before any pulse, check with the participant:
  - no pacemaker or other active implant, and no metal or rings near the electrodes
  - no heart disease, epilepsy, pregnancy, recent surgery or tendency to bleed
  - healthy skin with normal feeling on each finger, and no cancerous lesion nearby
  - each finger has its own pair of electrodes, so that no current crosses the body
  - they have consented, and know the stop key
Is all of that true?"""
DIAL = "The current and width are set on the stimulator's dials. Software can neither check nor limit them."


def listed(currents_ma: Sequence[float]) -> str:
    return ", ".join(f"{spoken(finger)} {current:g} mA" for finger, current in zip(FINGERS, currents_ma))


class Arming:
    def __init__(self, guard: Guard, operator: Operator, currents_ma: Sequence[float], width_ms: float) -> None:
        self.guard, self.currents_ma, self.width_ms = guard, tuple(currents_ma), width_ms
        self.description = f"Pulses of {width_ms:g} ms: {listed(currents_ma)}."
        self.dial_advice = "Set them now."
        self.asks = True  # false only where the participant is simulated
        self._operator, self._screened = operator, False

    def ensure(self, stage: Stage) -> bool:
        """Whether it is armed now: a pause or lost EEG prevents that. Each arming needs a new yes."""
        if self.guard.armed:
            return True
        dial = "" if self.guard.step_ma else f" {DIAL} {self.dial_advice}"
        for question in [SCREENING] * (not self._screened) + [f"{self.description}{dial} Arm the stimulator?"]:
            if self.asks and not self._operator.confirm(question, stage.tick):
                raise Stopped("the operator, who did not arm the stimulator")
        self._screened = True
        if self.asks:
            self._operator.on_leave = self.guard.disarm
        if not stage.poll():
            self.guard.arm(self.currents_ma)
        if stage.poll() or (self.asks and self._operator.gone):
            self.guard.disarm()
        return self.guard.armed
