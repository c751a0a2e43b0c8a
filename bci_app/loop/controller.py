"""The trial controller: blocks, breaks, pauses, and repeating what was damaged."""

from collections.abc import Callable, Sequence
from typing import Any

from bci_app.common.errors import BciError
from bci_app.loop.pipeline import Pipeline
from bci_app.loop.presenter import Presenter
from bci_app.loop.safety.arming import Arming
from bci_app.loop.stage import Stage
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Block, Mode, Plan, Prompt, Trial, page
from hardware.scene import GREY, Text

MOST_ATTEMPTS = 3  # at one trial; pauses and lost EEG do not count
_MOST_LOST_IN_A_ROW = 3
_SETTLE_S = 2.5  # of unbroken EEG before a trial


def duration_s(trials: Sequence[Trial]) -> float:
    """A rough figure, with a second and a half for each answer or decision."""
    return sum(sum(cue.seconds or 0 for cue in t.cues) + t.lead_s + t.seconds + t.pause_s + 1.5 for t in trials)


class Controller:
    def __init__(self, protocol: Protocol, mode: Mode, stage: Stage, pipeline: Pipeline, arming: Arming | None) -> None:
        self._stage, self._pipeline, self._status = stage, pipeline, pipeline.status
        self._presenter = Presenter(protocol, mode, stage, pipeline, arming)
        self._arming = arming
        self.after_block: Callable[[], None] = lambda: None
        self._lost_in_a_row = 0

    def run(self, plan: Plan, earlier: Sequence[dict[str, Any]] = ()) -> None:
        """Present the plan, less the trials that `earlier` parts finished. Those that they lost get another try."""
        stage, status, records = self._stage, self._status, list(earlier)
        finished = {record["trial"] for record in earlier if record["status"] == "done"}
        status.trials, status.phase = len(plan.trials), "instructions"
        status.time_left_s = duration_s([t for n, t in enumerate(plan.trials, 1) if n not in finished])
        for record in earlier:
            status.count(record if record["status"] == "done" else {**record, "status": "repeated"})
        for prompt in plan.introduction[:1] if finished else plan.introduction:
            self._unpaused()
            stage.present(prompt)
        first = 1
        for index, block in enumerate(plan.blocks, 1):
            todo = [(number, trial) for number, trial in enumerate(block.trials, first) if number not in finished]
            first += len(block.trials)
            if not todo:
                continue
            status.phase = f"block {index} of {len(plan.blocks)}"
            for prompt in block.title:
                stage.present(prompt)
            for number, trial in todo:
                records += self._until_finished(number, index, trial)
                if stage.switch.enough:
                    return
                status.time_left_s = max(status.time_left_s - duration_s([trial]), 0)
            self._end_block(block, [r for r in records if r["block"] == index], last=index == len(plan.blocks))
            records = [record for record in records if record["block"] > index]

    def _until_finished(self, number: int, block: int, trial: Trial) -> list[dict[str, Any]]:
        records: list[dict[str, Any]] = []
        failures = 0
        while not records or records[-1]["status"] == "repeated":
            if not self._ready():
                return records
            record = {"trial": number, "block": block, "condition": trial.condition, "options": len(trial.options)}
            record |= {"target": None if trial.is_check else trial.target, "status": "repeated", "reason": "stopped"}
            records.append(record)
            try:
                self._presenter.attempt(number, trial, record)
                failures += record["status"] != "done" and not self._stage.poll()
            finally:
                self._finish(record, trial, gave_up=failures >= MOST_ATTEMPTS)
            self._stage.show(())
            self._stage.wait(trial.pause_s if record["status"] == "done" else max(trial.pause_s, _SETTLE_S))
        if self._lost_in_a_row >= _MOST_LOST_IN_A_ROW:
            raise BciError(f"Every trial fails: {records[-1]['reason']}. Run bci check, then resume the session.")
        return records

    def _ready(self) -> bool:
        """Wait until a trial may start. False if the operator has had enough meanwhile."""
        while True:
            self._unpaused()
            if self._stage.switch.enough:
                return False
            if not self._arming or self._arming.ensure(self._stage):
                return True

    def _finish(self, record: dict[str, Any], trial: Trial, gave_up: bool) -> None:
        if "began" not in record:
            return
        if record["status"] == "done":
            self._lost_in_a_row = 0
            record["reason"] = "" if record["reason"] == "stopped" else record["reason"]
        elif gave_up:
            record["status"], self._lost_in_a_row = "lost", self._lost_in_a_row + 1
        record["wall_s"] = self._stage.clock.now() - record["began"] + trial.pause_s
        self._pipeline.log("trial", **record)
        self._status.count(record)
        damaged = record["status"] != "done" and record["reason"] not in ("paused", "stopped")
        self._pipeline.alarm("trial", f"Trial {record['trial']} failed: {record['reason']}" if damaged else "")

    def _unpaused(self) -> None:
        """Wait while paused or without EEG, and then until the EEG has settled."""
        stage, phase = self._stage, self._status.phase
        while (reason := stage.poll()) and not stage.switch.enough:
            self._status.phase = reason
            hint = "P: go on        Esc: stop" if reason == "paused" else "The operator is seeing to the equipment."
            scene = (Text("Paused", height=0.07), Text(hint, y=-0.15, height=0.03, colour=GREY))
            stage.present(Prompt(scene, 0.0, words=("Paused",)))
            while stage.poll() == reason and not stage.switch.enough:
                stage.tick()
            stage.show(())
            stage.wait(_SETTLE_S)
        self._status.phase = phase

    def _end_block(self, block: Block, records: list[dict[str, Any]], last: bool) -> None:
        self._stage.switch.disarm()  # a break needs the space bar, and the operator may walk away
        answers = [record["response_correct"] for record in records if "response_correct" in record]
        choices = [r.get("choice") == r["target"] for r in records if "choice" in r and r["target"]]
        lines = [f"You answered {sum(answers)} of {len(answers)} correctly."] if answers else []
        lines += [f"The computer found {sum(choices)} of {len(choices)}."] if choices else []
        score = "\n\n".join(lines)
        if last:
            scene = page("Finished. Thank you!", score).scene[:2]
            self._stage.present(Prompt(scene, 3.0, words=("Finished. Thank you.",)))
            return
        self.after_block()
        self._status.phase, end = "break", self._stage.clock.now() + block.break_s
        rest = page("Take a break", score, ("Take a break.",))
        words = rest.words
        while (left := end - self._stage.clock.now()) > 1e-6 and not self._stage.switch.enough:
            countdown = Text(f"{round(left) // 60}:{round(left) % 60:02}", y=-0.3, colour=GREY)
            self._stage.present(Prompt((*rest.scene[:2], countdown), min(left, 1.0), words=words))
            words = ()
        self._stage.present(Prompt(rest.scene, words=words))
