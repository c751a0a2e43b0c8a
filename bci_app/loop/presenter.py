"""One attempt at one trial: cue, stimuli, decision, feedback and question."""

from collections import deque
from dataclasses import replace
from typing import Any

from bci_app.common.markers import own, parse
from bci_app.decoding.results import Decision
from bci_app.loop.pipeline import Pipeline
from bci_app.loop.safety.arming import Arming
from bci_app.loop.safety.switch import Interrupted
from bci_app.loop.stage import Stage
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Mode, Onset, Prompt, Stimulation, Trial
from hardware.scene import GREEN, GREY, RED, Disc, Text
from hardware.stimulators.guard import Disarmed

_VERDICT_S = 0.5
_PULSE_AHEAD_S = 0.015  # the guard does the last of the waiting itself
_MOST_DROPPED = 3


class Presenter:
    def __init__(self, protocol: Protocol, mode: Mode, stage: Stage, pipeline: Pipeline, arming: Arming | None) -> None:
        self._protocol, self._online, self._stage, self._pipeline = protocol, mode != "calibration", stage, pipeline
        self._clock, self._sound = stage.clock, stage.devices.sound
        self._arming, self._underruns = arming, 0
        self._targets_given = self._dropped = 0

    def attempt(self, number: int, trial: Trial, record: dict[str, Any]) -> None:
        """Fills `record` as it goes, so that whatever ends the attempt, the caller has what is known."""
        mark, stage = self._pipeline.mark, self._stage
        stimulation = trial.render(self._sound.rate_hz if self._sound else 0)
        record["began"] = began = mark(own("trial", str(number)))
        if trial.condition:
            mark(own("condition", trial.condition))
        mark(own("options", *trial.options))
        if trial.target is not None:
            mark(own("cue", trial.target))
        if trial.is_check:
            mark(own("check"))
        try:
            for cue in trial.cues:
                stage.present(cue, strict=True)
            whole = self._stimulate(trial, stimulation, record)
        except BaseException as error:
            record["reason"] = str(error) if isinstance(error, Interrupted) else "stopped"
            stage.switch.halt(record["reason"])
            mark(own("abort", record["reason"]))
            if isinstance(error, Interrupted):
                return
            raise
        mark(own("end" if whole else "stop"))
        if not self._online and whole:
            self._note(self._decision(began), record)
            self._question(trial, record)
        decision = self._await(began)
        self._note(decision, record)
        if self._online and not decision.damaged and not trial.is_check:
            stage.present(self._feedback(trial, decision))
        if self._online and whole and not decision.damaged:
            self._question(trial, record)

    def _note(self, decision: Decision | None, record: dict[str, Any]) -> None:
        if decision and decision.damaged:
            record["reason"] = decision.reason
        elif decision:
            record["status"] = "done"
            if self._online:
                record.update(choice=decision.choice, confidence=decision.confidence, reason=decision.reason)
                record["seconds"] = decision.seconds

    def _decision(self, began: float) -> Decision | None:
        return next((decision for decision in tuple(self._pipeline.decisions) if decision.began == began), None)

    def _await(self, began: float) -> Decision:
        while not (decision := self._decision(began)):
            self._stage.tick()
        return decision

    def _stimulate(self, trial: Trial, stimulation: Stimulation, record: dict[str, Any]) -> bool:
        """False if a decision, or damage, ended it early."""
        self._stage.show(trial.scene)
        start, sound = self._clock.now() + trial.lead_s, self._sound if stimulation.track is not None else None
        if sound and stimulation.track is not None:
            sound.play(stimulation.track, start)
            self._underruns = sound.underruns

        def time_of(seconds: float) -> float:
            return sound.time_of(seconds) if sound else start + seconds

        onsets, whole = deque(stimulation.onsets), True
        self._targets_given = self._dropped = 0
        while onsets or self._clock.now() < time_of(stimulation.seconds):
            if sound and sound.underruns > self._underruns:
                raise Interrupted("the sound had an underrun")
            due = time_of(onsets[0].time_s if onsets else stimulation.seconds)
            wait_s = due - self._clock.now() - _PULSE_AHEAD_S * bool(onsets and onsets[0].finger is not None)
            if onsets and wait_s <= 1e-9:
                self._give(onsets.popleft(), due)
            elif self._decision(record["began"]) and self._clock.now() < time_of(stimulation.seconds) - 0.1:
                whole = False
                break
            else:
                self._stage.tick(strict=True, at_most_s=max(wait_s, 1e-6))
            record["stimulation_s"] = min(max(self._clock.now() - time_of(0), 0), stimulation.seconds)
        if sound and not whole:
            sound.stop()
        return whole

    def _give(self, onset: Onset, due: float) -> None:
        """A marker is sent once its moment has passed, so none stands for a stimulus that never came."""
        if onset.finger is not None:
            assert self._arming is not None
            self._stage.poll(strict=True)
            try:
                delivery = self._arming.pulse(onset.finger, self._arming.dose.currents_ma[onset.finger], due)
            except Disarmed as error:
                raise Interrupted(self._stage.poll() or self._stage.switch.halt_cause) from error
            self._dropped += not delivery.sent
            if self._dropped > _MOST_DROPPED:
                raise Interrupted("too many pulses were late")
            if not delivery.sent:
                return
            due = delivery.at
        self._targets_given += bool(parse(onset.marker).is_target)
        self._pipeline.mark(onset.marker, due)

    def _feedback(self, trial: Trial, decision: Decision) -> Prompt:
        if decision.choice is None:
            scene = (Text("Undecided", height=0.07, colour=GREY),)
            return Prompt(
                scene, self._protocol.feedback.seconds, words=("Undecided",), always_spoken=self._protocol.speaks
            )
        return self._protocol.announce(trial, decision.choice, decision.confidence)

    def _question(self, trial: Trial, record: dict[str, Any]) -> None:
        if trial.question is None or self._protocol.feedback.eyes_free:
            return
        question = trial.question
        if not question.answers:  # a count, of the pulses that really came
            question = replace(question, expected=str(self._targets_given))
        answer, seconds = self._stage.ask(question)
        right = answer == question.expected
        record.update(response=answer, expected=question.expected, response_correct=right, response_s=seconds)
        self._pipeline.mark(own("response", answer or "none", "right" if right else "wrong"))
        if answer or not right:
            scene = (Disc(GREEN if right else RED), Text("Correct" if right else "Wrong", y=-0.15, colour=GREY))
            self._stage.present(Prompt(scene, _VERDICT_S))
