"""Showing, playing and waiting, while always watching for a reason to stop."""

from collections import deque
from collections.abc import Callable, Collection, Sequence
from functools import partial

from bci_app.common.markers import own
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.loop.safety.keys import Heartbeat, handle_window_key
from bci_app.loop.safety.switch import PAUSED, Interrupted
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Prompt, Question
from hardware.scene import GREY, Scene, Text

_SOUND_LEAD_S = 0.08


class Stage:
    def __init__(self, devices: Devices, operator: Operator, mark: Callable[[str], object], protocol: Protocol) -> None:
        self.devices, self.clock, self.switch = devices, devices.clock, operator.switch
        self.watch: Callable[[], str] = lambda: ""  # says why a trial cannot go on
        self.heartbeat = Heartbeat("the participant's window" if devices.display else "the session")
        self._operator = operator
        self._mark, self._eyes_free, self._say = mark, protocol.feedback.eyes_free, protocol.say
        self._keys: deque[str] = deque(maxlen=32)
        self._answer_keys: Collection[str] = ()  # stop keys that the question on the screen asks for
        operator.enter_stops = devices.display is None or devices.guard is not None
        self.switch.sound = devices.sound
        self.switch.guard = devices.guard
        if devices.display:
            devices.display.on_lost = self.switch.fail

    def poll(self, strict: bool = False) -> str:
        """Raise if the session must end. Return why a trial cannot go on, or raise that too if `strict`."""
        for keyboard in self.devices.keyboards:
            for key in keyboard():
                if not handle_window_key(self.switch, key, is_answer=key in self._answer_keys):
                    self._keys.append(key)
        self.heartbeat.beat()
        self.switch.check()
        if self.devices.sound:
            self.devices.sound.check()
        reason = self.watch() or (PAUSED if self.switch.paused else "")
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

    def confirm_with_operator(self, questions: Sequence[str]) -> bool:
        """Whether each gets a yes. None is ever hidden: a window that may cover it leaves, and any other repeats it."""
        display = self.devices.display
        if display and display.may_cover_operator:
            display.step_aside()
        for question in questions:
            if display and not display.may_cover_operator:
                self.show((Text("The operator is being asked:", y=0.4, colour=GREY), Text(question, height=0.03)))
            if not self._operator.confirm(question, self.tick):
                return False
        self.show(())
        if display:
            display.come_back()
        return True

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
            end = sound.time_of(len(samples) / sound.rate_hz)  # behind a long buffer it starts later than asked
            self.wait(end - self.clock.now(), strict)
        if prompt.seconds is not None:
            self.wait(began + prompt.seconds - self.clock.now(), strict)
        elif self._eyes_free:
            self.wait(1.5, strict)
        else:
            self.poll(strict)
            self._keys.clear()
            self._mark(own("wait"))
            while "space" not in self._keys and not self.switch.enough:
                self.tick(strict)

    def ask(self, question: Question) -> tuple[str, float | None]:
        """The answer and how long it took; "" and None if there was none."""
        self.poll()
        self.switch.hold_pulses()  # the answer needs the keys
        self._answer_keys = question.answers or ("return",)
        try:
            return self._wait_for_answer(question)
        finally:
            self._answer_keys = ()

    def _wait_for_answer(self, question: Question) -> tuple[str, float | None]:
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
                if key == "return":  # with nothing typed it is no answer, but still a stop key
                    handle_window_key(self.switch, key, is_answer=False)
                if not question.answers and (key == "backspace" or (key.isdigit() and len(typed) < 4)):
                    typed = typed[:-1] if key == "backspace" else typed + key
                    self.show((*question.scene, Text(typed, y=-0.08, height=0.1)))
        return "", None
