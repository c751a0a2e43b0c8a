"""Showing, playing and waiting, while always watching for a reason to stop."""

from collections import deque
from collections.abc import Callable
from functools import partial

from bci_app.common.markers import own
from bci_app.loop.controls import Interrupted
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Prompt, Question
from hardware.scene import Scene, Text

_SOUND_LEAD_S = 0.08


class Stage:
    def __init__(self, devices: Devices, operator: Operator, mark: Callable[[str], object], protocol: Protocol) -> None:
        self.devices, self.clock, self.controls = devices, devices.clock, operator.controls
        self.watch: Callable[[], str] = lambda: ""  # says why a trial cannot go on
        self.large_keys_stop = False  # while pulses are near, the space bar and Enter stop them too
        self._mark, self._eyes_free, self._say = mark, protocol.feedback.eyes_free, protocol.say
        self._keys: deque[str] = deque(maxlen=32)
        operator.enter_stops = devices.display is None or devices.guard is not None
        if devices.sound:
            self.controls.on_halt.append(devices.sound.stop)
        if devices.guard:
            self.controls.on_halt.insert(0, devices.guard.disarm)

    def poll(self, strict: bool = False) -> str:
        """Raise if the session must end. Return why a trial cannot go on, or raise that too if `strict`."""
        for key in (key for keyboard in self.devices.keyboards for key in keyboard()):
            if key == "escape":
                self.controls.stop("Escape")
            elif key in ("space", "return") and self.large_keys_stop:
                self.controls.stop("the space bar" if key == "space" else "Enter")
            elif key == "p" and self.controls.paused:
                self.controls.paused = False
            elif key == "p":
                self.controls.pause()
            else:
                self._keys.append(key)
        self.controls.check()
        if self.devices.sound:
            self.devices.sound.check()
        reason = self.watch() or ("paused" if self.controls.paused else "")
        if reason and strict:
            raise Interrupted(reason)
        return reason

    def tick(self, strict: bool = False, at_most_s: float = 1.0) -> str:
        self.clock.sleep(min(self.clock.poll_s, at_most_s))
        return self.poll(strict)

    def wait(self, seconds: float, strict: bool = False) -> None:
        end = self.clock.now() + seconds
        while (left := end - self.clock.now()) > 1e-9:
            self.tick(strict, left)

    def take_keyboard(self) -> None:
        if self.devices.display:
            self.devices.display.focus()

    def show(self, scene: Scene) -> None:
        if self.devices.display:
            self.devices.display.show(scene)

    def present(self, prompt: Prompt, strict: bool = False) -> None:
        began, sound = self.clock.now(), self.devices.sound
        self.show(prompt.scene)
        speaks = prompt.words and (self._eyes_free or prompt.always_spoken)
        for render in (prompt.sound, partial(self._say, prompt.words) if speaks else None):
            if not (sound and render):
                continue
            samples = render(sound.rate_hz)
            sound.play(samples, self.clock.now() + _SOUND_LEAD_S)
            self.wait(_SOUND_LEAD_S + len(samples) / sound.rate_hz, strict)
        if prompt.seconds is not None:
            self.wait(began + prompt.seconds - self.clock.now(), strict)
        elif self._eyes_free:
            self.wait(1.5, strict)
        else:
            self.poll(strict)
            self._keys.clear()
            self._mark(own("wait"))
            while "space" not in self._keys and not self.controls.enough:
                self.tick(strict)

    def ask(self, question: Question) -> tuple[str, float | None]:
        """The answer and how long it took; "" and None if there was none."""
        self.poll()
        self._keys.clear()
        self.show(question.scene)
        self._mark(own("question", *question.right_keys))
        began, typed = self.clock.now(), ""
        while self.clock.now() - began < question.timeout_s:
            self.tick()
            while self._keys:
                key = self._keys.popleft()
                if key in question.answers or (key == "return" and typed):
                    return question.answers.get(key, typed), self.clock.now() - began
                if not question.answers and (key == "backspace" or (key.isdigit() and len(typed) < 4)):
                    typed = typed[:-1] if key == "backspace" else typed + key
                    self.show((*question.scene, Text(typed, y=-0.08, height=0.1)))
        return "", None
