"""Measuring a participant's thresholds, and deciding whether stored ones may be used."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import datetime

import numpy as np

from bci_app.common.errors import BciError, Stopped
from bci_app.common.text import quote_argument
from bci_app.loop import staircase
from bci_app.loop.safety.arming import Arming, Dose
from bci_app.loop.safety.signals import catching_signals
from bci_app.loop.stage import Stage
from bci_app.paradigms.fingers import Fingers
from bci_app.paradigms.hands import FINGERS, hands, spoken, target_mark
from bci_app.simulation.skin import Skin
from bci_app.storage.thresholds import Thresholds, new_folder, newest_thresholds, save_thresholds
from bci_app.workflows.wiring import Setup, open_devices, stimulator_settings
from hardware.display import OPERATORS_SCREEN
from hardware.scene import GREY, Text
from hardware.stimulators.driver import Pulse
from hardware.stimulators.guard import Disarmed

MOST_OVER_THRESHOLD = 2  # Li et al.'s current, as a multiple of the sensory threshold
_DIAL_STEP_MA = 0.1
_HINT = Text("Say whether you felt a pulse. Enter stops at once.", y=-0.43, height=0.03, colour=GREY)


@dataclass
class _Finger:
    index: int
    stage: Stage
    arming: Arming
    setup: Setup
    log: Callable[..., None]
    skin: Skin | None  # answers in place of the operator
    dial_ma: float = 0.0

    def __post_init__(self) -> None:
        self.name = spoken(FINGERS[self.index])

    def _prepare(self, current_ma: float) -> None:
        """Return armed, and with any dial at this current."""
        while True:
            if not self.stage.switch.armed:
                self.dial_ma = 0.0
                self._wait_while_paused()
            if self.arming.ensure(self.stage):
                if self.arming.guard.step_ma or current_ma == self.dial_ma:
                    break
                self._have_dial_set(current_ma)
        self._show()

    def _wait_while_paused(self) -> None:
        operator = self.setup.operator
        self._show()
        if self.stage.poll():
            operator.say("Paused, and disarmed. Type r to go on.")
        while self.stage.tick():
            if operator.gone:
                raise Stopped("a pause that nobody ended")

    def _have_dial_set(self, current_ma: float) -> None:
        question = f"Set the {self.name}'s dial to {current_ma:g} mA. Is it set?"
        if not self.setup.operator.confirm(question, self.stage.tick):
            raise Stopped("the operator")
        self.dial_ma = current_ma

    def _show(self) -> None:
        self.stage.show((*hands(), *target_mark(FINGERS[self.index]), _HINT))
        self.setup.operator.tell("status", phase=self.name, armed=self.stage.switch.armed)

    def _give(self, current_ma: float, count: int) -> None:
        """A blank, with a count of 0, takes as long as one pulse."""
        guard, stage, given = self.arming.guard, self.stage, 0
        while given < max(count, 1):
            self._prepare(current_ma)
            if not given:
                self.setup.operator.say(f"{self.name.capitalize()}, {current_ma:g} mA: now.")
            stage.wait(max(0.8, 1.1 / guard.limits.max_rate_hz))
            with suppress(Disarmed):
                given += not count or self.arming.pulse(self.index, current_ma, stage.clock.now() + 0.02).sent
        stage.wait(0.3)

    def _answer(self, question: str, simulated: bool, **facts: object) -> bool:
        answer = simulated if self.skin else self.setup.operator.confirm(question, self.stage.tick)
        self.log(kind="answer", finger=self.index, question=question, answer=answer, **facts)
        return answer

    def felt(self, current_ma: float, blank: bool) -> bool:
        self._give(current_ma, 0 if blank else 1)
        simulated = bool(self.skin and self.skin.reports(self.index, 0 if blank else current_ma))
        return self._answer("Did the participant feel a pulse?", simulated, current_ma=current_ma, blank=blank)

    def comfortable(self, current_ma: float) -> bool:
        self._give(current_ma, 3)
        simulated = bool(self.skin and self.skin.tolerates(self.index, current_ma))
        return self._answer("Were those pulses felt, and comfortable?", simulated, current_ma=current_ma)


def _stored(protocol: Fingers, participant: str, setup: Setup) -> Thresholds:
    found, device = (
        newest_thresholds(setup.sessions, participant, bool(setup.simulation)),
        stimulator_settings(setup).device,
    )
    fix = f"Run: bci threshold --participant {quote_argument(participant)}"
    if found is None:
        raise BciError(
            f'Participant "{participant}" has no thresholds in {setup.sessions}, '
            f"or the last run was not finished. {fix}"
        )
    if (found.device, found.width_ms) != (device, protocol.width_ms):
        raise BciError(
            f"The thresholds were measured with {found.device} at {found.width_ms:g} ms, and do not hold for "
            f"{device} at {protocol.width_ms:g} ms. {fix} --protocol PROTOCOL"
        )
    for finger, threshold_ma, current_ma in zip(FINGERS, found.thresholds_ma, found.currents_ma):
        if current_ma > MOST_OVER_THRESHOLD * threshold_ma + 1e-9:
            raise BciError(
                f"The stored current for the {spoken(finger)}, {current_ma:g} mA, is over twice its threshold of "
                f"{threshold_ma:g} mA, so the file was changed after the measurement. {fix}"
            )
    return found


def measure(protocol: Fingers, participant: str, setup: Setup, confirm: bool = False) -> Thresholds:
    """With `confirm`, stored thresholds are kept and only the comfort check is done anew."""
    earlier = _stored(protocol, participant, setup) if confirm else None
    if setup.simulation:
        setup = replace(setup, simulation=setup.simulation.of(participant, 0))
    if setup.rig.display.screen == OPERATORS_SCREEN:  # a question follows every pulse, and a window would hide it
        setup = replace(setup, rig=setup.rig.with_overrides(display={"screen": 0}))
    skin = Skin(setup.simulation.traits.seed) if setup.simulation else None
    switch, random = setup.operator.switch, np.random.default_rng(0 if skin else None)
    with open_devices(setup, protocol, with_eeg=False) as devices, catching_signals(switch):
        guard = devices.guard
        assert guard is not None
        folder, most_ma = new_folder(setup.sessions, participant, skin is not None), guard.limits.max_current_ma
        currents_ma = staircase.levels(guard.step_ma or _DIAL_STEP_MA, most_ma)
        guard.check(Pulse(0, guard.step_ma or _DIAL_STEP_MA, protocol.width_ms))

        def log(**fields: object) -> None:
            with (folder / "pulses.jsonl").open("a", encoding="utf-8") as file:
                file.write(json.dumps({"time": datetime.now().astimezone().isoformat(), **fields}) + "\n")

        guard.record = lambda delivery: log(kind="pulse", **asdict(delivery))
        stage, results = Stage(devices, setup.operator, lambda text: None, protocol), []
        rise = f"from {currents_ma[0]:g} to {most_ma:g} mA at most"
        dose = Dose(
            currents_ma=(most_ma,) * len(FINGERS),
            width_ms=protocol.width_ms,
            description=f"Pulses of {protocol.width_ms:g} ms will rise {rise}.",
            dial_advice="Set the width now, and turn every current to zero.",
        )
        arming = Arming(guard, setup.operator, dose, asks=setup.asks_before_arming)
        try:
            with arming.watching(stage):
                for index in range(len(FINGERS)):
                    finger = _Finger(index, stage, arming, setup, log, skin)
                    if earlier:
                        found = earlier.thresholds_ma[index]
                        wanted = earlier.currents_ma[index]
                    else:
                        found = staircase.find_threshold(finger, currents_ma, random)
                        wanted = MOST_OVER_THRESHOLD * found
                    results.append((found, staircase.find_comfortable(finger, found, wanted, currents_ma)))
        finally:
            switch.release_devices()
    thresholds = Thresholds(
        participant=participant.strip(),
        measured=datetime.now().astimezone(),
        device=stimulator_settings(setup).device,
        width_ms=protocol.width_ms,
        thresholds_ma=tuple(found for found, _ in results),
        currents_ma=tuple(current for _, current in results),
        simulated=skin is not None,
    )
    save_thresholds(thresholds, folder)
    return thresholds


def currents_for(protocol: Fingers, participant: str, setup: Setup) -> tuple[float, ...]:
    """The currents for a session that starts now. A simulated participant's are measured on the spot."""
    if setup.simulation:
        known = newest_thresholds(setup.sessions, participant, simulated=True)
        if not (known and known.are_todays and known.width_ms == protocol.width_ms):
            measure(
                protocol,
                participant,
                Setup(setup.rig, setup.sessions, simulation=replace(setup.simulation, fast=True, asks=False)),
            )
    found = _stored(protocol, participant, setup)
    if not found.are_todays:
        raise BciError(
            f"The thresholds are from {found.measured:%Y-%m-%d}, and skin and electrodes change from day to day. "
            f"Run: bci threshold --participant {quote_argument(participant)} --confirm"
        )
    if not stimulator_settings(setup).fire_line:
        return found.currents_ma
    shared = min(found.currents_ma)  # one stimulator behind a D188 has one dial
    if shared <= max(found.thresholds_ma):
        raise BciError(
            f"All fingers share one dial, and the most that suits them all, {shared:g} mA, is not above every "
            "threshold. Move and gel the least sensitive finger's electrodes, then run bci threshold again."
        )
    return (shared,) * 4
