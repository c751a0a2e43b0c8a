"""Writing: each of the conversation's turns becomes one trial of the paradigm, and each decision goes back to it."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.modes import Mode
from bci_app.decoding.results import Decision
from bci_app.loop.acquisition import Acquisition
from bci_app.loop.operator import Operator
from bci_app.loop.screen import ParticipantScreen
from bci_app.loop.trials import TrialRunner
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Prompt, Trial
from bci_app.storage.attempts import Attempt
from bci_app.storage.session import Session
from bci_app.storage.texts import Step, keep_text
from bci_app.writing.conversation import Conversation, Leaning, Reply, Turn, parse_question
from hardware.scene import GREY, YELLOW, Scene, Text
from stimuli.tones import place_on_outputs
from stimuli.voice import Voice

_SHOWN_CHARACTERS = 90
_BETWEEN_OFFERS_S = 0.15
_AFTER_REPLY_S = 0.5
_LONGEST_WAIT_FOR_SPEECH_S = 5.0  # after that, what has no clip yet is spelled
_TRIALS_FOR_A_CHARACTER = 30  # after which copying is given up


@dataclass(frozen=True)
class Writer:
    """All that a writing session has beyond an online one."""

    conversation: Conversation
    voice: Voice
    goal: str = ""  # to copy
    seed: int = 0
    earlier_steps: tuple[Step, ...] = ()  # of a session that is resumed


class WritingRunner:
    def __init__(
        self,
        writer: Writer,
        protocol: Protocol,
        trials: TrialRunner,
        screen: ParticipantScreen,
        acquisition: Acquisition,
        operator: Operator,
    ) -> None:
        self._writer = writer
        self._conversation = writer.conversation
        self._speller = writer.conversation.speller
        self._protocol = protocol
        self._names = protocol.name_options()
        self._trials = trials
        self._screen = screen
        self._acquisition = acquisition
        self._operator = operator
        self._latest_step = screen.clock.now()
        self._steps = {step.trial: step for step in writer.earlier_steps}

    def run(self, earlier: Sequence[Attempt], session: Session) -> None:
        """Until the goal is copied, or the operator ends it."""
        goal = self._writer.goal
        self._session = session
        self._operator.takes_questions = True
        self._acquisition.publish_text(self._speller.text)
        self._acquisition.status.phase = "instructions"
        self._introduce()
        first = max((attempt.trial for attempt in earlier), default=0) + 1
        most = _TRIALS_FOR_A_CHARACTER * len(goal) if goal else limits.TRIALS
        for number in range(first, first + most):
            if self._screen.switch.enough or (goal and self._speller.text == goal):
                break
            self._take_questions()
            self._tell_of_revisions()
            self._acquisition.status.phase = "resting" if self._conversation.is_paused else "writing"
            self._run_turn(number)
        self._screen.switch.disarm()

    def _introduce(self) -> None:
        if self._protocol.writing.language == "en":
            self._trials.present_pages(self._protocol.plan(Mode.FREE, self._writer.seed).introduction)
        self._say((self._writer.goal,) if self._writer.goal and not self._speller.text else ())
        self._say(self._conversation.read_sentence())

    def _take_questions(self) -> None:
        while self._operator.questions:
            try:
                self._conversation.ask(parse_question(self._operator.questions.popleft()))
            except BciError as error:
                self._operator.say(str(error))

    def _tell_of_revisions(self) -> None:
        """The text stays as it is. Whether to go back is for the participant to say."""
        revised = set()
        while self._acquisition.revisions:
            revised.add(self._acquisition.revisions.popleft().trial)
        steps = [step for trial, step in self._steps.items() if trial in revised]
        for step in steps:
            if step.question and step.message:
                self._tell_carer(f"{step.question} The answer, {step.message}, may be wrong. Ask again.")
        if any(step.is_selection for step in steps):
            self._operator.say("The text is unchanged, but an earlier choice in it may be wrong.")
            self._say((self._speller.wording.revised, *self._conversation.read_sentence()))

    def _run_turn(self, number: int) -> None:
        trial = self._plan_trial(number)
        attempt = self._trials.run_trial(number, 1, trial, after_halt=partial(self._plan_afresh, number))[-1:]
        decision = self._acquisition.find_decision(attempt[0].began) if attempt and attempt[0].is_done else None
        if decision is None:
            return
        options = list(self._names)
        chosen = options.index(decision.choice) if decision.choice in options else None
        selections = self._conversation.selections
        reply = self._conversation.take(chosen, _find_leaning(decision, options))
        self._keep(number, reply, is_selection=self._conversation.selections > selections)
        self._writer.voice.prepare([*reply.spoken, *_list_speech(self._conversation.turn)])
        self._say(reply.spoken, shown=reply.message or reply.label)
        self._screen.wait(_AFTER_REPLY_S)

    def _keep(self, number: int, reply: Reply, *, is_selection: bool) -> None:
        """On disk first, so that nothing is lost that the participant has heard confirmed."""
        keep_text(self._session, self._speller.text)
        now = self._screen.clock.now()
        self._steps[number] = Step(
            text=self._speller.text,
            is_selection=is_selection,
            seconds=now - self._latest_step,
            message=reply.message,
            question=reply.question,
            trial=number,
            is_paused=self._conversation.is_paused,
        )
        self._latest_step = now
        self._acquisition.log("writing", **vars(self._steps[number]))
        if reply.label or reply.question:
            self._acquisition.publish_text(self._speller.text, reply.message, reply.question)
        if reply.question:
            self._tell_carer(f"{reply.question} Answer: {reply.message or 'none was given'}")
        elif reply.message:
            self._tell_carer(f"The participant says: {reply.message}")

    def _tell_carer(self, text: str) -> None:
        self._acquisition.status.said = text
        self._operator.say(text)

    def _plan_afresh(self, number: int) -> Trial:
        """During a pause the participant may have forgotten the offers, and the carer may have typed a question."""
        self._conversation.start_afresh()
        self._take_questions()
        return self._plan_trial(number)

    def _plan_trial(self, number: int) -> Trial:
        turn = self._conversation.turn
        trial = self._protocol.plan(Mode.FREE, seed=self._writer.seed + number).trials[0]
        options = list(self._names)
        priors = dict(zip(options, turn.priors))
        target = None
        if self._writer.goal and not turn.is_question:
            target = options[self._conversation.find_option_towards(self._writer.goal)]
        scene = self._draw(turn)
        is_known = turn.is_layout and not self._protocol.writing.read_offers
        cues: tuple[Prompt, ...] = ()
        if not (turn.is_repeat or is_known):
            self._wait_for_speech(_list_speech(turn))
            cues = (Prompt(scene, 0.0, sound=partial(self._render_offers, turn)),)
        return replace(
            trial,
            target=target,
            cues=cues,
            scene=scene,
            priors=tuple(priors.get(option, 1 / len(options)) for option in trial.options),
            resting=turn.resting,
            announces=False,
            pause_s=0.0,
        )

    def _render_offers(self, turn: Turn, rate_hz: int) -> np.ndarray:
        voice = self._writer.voice
        heading = voice.render([turn.heading], rate_hz)
        pieces = [place_on_outputs(heading, heading)]
        for (option, name), offer in zip(self._names.items(), turn.offers):
            if offer:
                spoken_name = self._protocol.say((name,), rate_hz)[:, 0]
                pieces.append(
                    self._protocol.introduce(option, spoken_name, voice.render(offer.spoken, rate_hz), rate_hz)
                )
                pieces.append(np.zeros((round(_BETWEEN_OFFERS_S * rate_hz), 4), np.float32))
        return np.concatenate(pieces)

    def _wait_for_speech(self, texts: Sequence[str]) -> None:
        """Another process makes it, in real time whatever the session's clock."""
        self._writer.voice.prepare(texts)
        deadline = time.monotonic() + _LONGEST_WAIT_FOR_SPEECH_S
        while self._writer.voice.is_busy and time.monotonic() < deadline:
            time.sleep(0.01)
            self._screen.poll()

    def _say(self, texts: Sequence[str], shown: str = "") -> None:
        if not texts:
            return
        self._wait_for_speech(texts)

        def render(rate_hz: int) -> np.ndarray:
            samples = self._writer.voice.render(texts, rate_hz)
            return place_on_outputs(samples, samples)

        self._screen.present(Prompt((*self._draw_text(), Text(shown, height=0.08, colour=YELLOW)), 0.0, sound=render))

    def _draw_text(self) -> Scene:
        written = Text(f"{self._speller.text[-_SHOWN_CHARACTERS:]}_", y=0.34, height=0.055)
        return written, Text(self._writer.goal[:_SHOWN_CHARACTERS], y=0.45, height=0.03, colour=GREY)

    def _draw(self, turn: Turn) -> Scene:
        shapes = [*self._draw_text(), Text(turn.heading, y=0.2, colour=YELLOW)]
        for row, (name, offer) in enumerate(zip(self._names.values(), turn.offers)):
            if offer:
                y = 0.1 - 0.09 * row
                shapes += [Text(name, x=-0.25, y=y, colour=GREY), Text(offer.label, x=0.2, y=y, height=0.055)]
        return tuple(shapes)


def _find_leaning(decision: Decision, options: Sequence[str]) -> Leaning | None:
    """Sustained trials leave none: their errors last from one to the next, and would add up to a false selection."""
    if decision.resting is None:
        return None
    return Leaning(tuple(decision.probabilities[option] for option in options), decision.resting)


def _list_speech(turn: Turn) -> list[str]:
    return [turn.heading, *(piece for offer in turn.offers if offer for piece in offer.spoken)]
