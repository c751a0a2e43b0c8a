"""Keeping watch over a session's EEG and sound, from the main thread."""

from bci_app.common.errors import BciError, Stopped
from bci_app.common.rig import Rig
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.loop.pipeline import Pipeline


class Supervisor:
    def __init__(self, rig: Rig, devices: Devices, pipeline: Pipeline, operator: Operator, patient: bool) -> None:
        """A `patient` one waits for EEG for ever."""
        self._devices, self._pipeline, self._operator = devices, pipeline, operator
        self._wait_s = float("inf") if patient else rig.eeg.wait_s
        self._fine = self._attended = devices.clock.now()

    def __call__(self) -> str:
        """Why no stimulus may be given now, or ""."""
        now, pipeline, switch = self._devices.clock.now(), self._pipeline, self._operator.switch
        if trouble := pipeline.watchdog.trouble(now):
            if "eeg" not in pipeline.status.alarms:
                switch.halt(trouble)
            if now - self._fine > self._wait_s:
                raise BciError(f"For {self._wait_s:g} s, {trouble}. Check the amplifier and its streamer, then resume.")
        else:
            self._fine = now
        pipeline.alarm("eeg", trouble[:1].upper() + trouble[1:])
        if (sound := self._devices.sound) and sound.underruns:
            pipeline.alarm("sound", f"Sound underruns: {sound.underruns}")
        if not (self._operator.gone and switch.paused):
            self._attended = now
        elif now - self._attended > self._wait_s:
            raise Stopped("a pause that nobody ended")
        return trouble
