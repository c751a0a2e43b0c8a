"""Running one part of a session, from the start-up checks to the closed recording."""

import gc
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bci_app.common.errors import BciError, Stopped
from bci_app.common.rig import Rig
from bci_app.decoding.model import Model
from bci_app.decoding.results import Decision
from bci_app.loop import checks
from bci_app.loop.controller import Controller, duration_s
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.loop.pipeline import Pipeline
from bci_app.loop.safety.arming import Arming
from bci_app.loop.safety.signals import catching_signals
from bci_app.loop.stage import Stage
from bci_app.loop.supervisor import Supervisor
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.channels import pick_channels
from bci_app.storage.session import Record, Session, read_attempts
from hardware.scene import GREY, Text

_CHECK_S = 3.0
_FIRST_EEG_S = 10.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Job:
    session: Session
    protocol: Protocol
    rig: Rig
    model: Model | None = None
    arming: Arming | None = None
    estimate: Callable[[Callable[[str], None]], None] | None = None  # starts one, and is given whom to tell


@contextmanager
def _real_time(log_file: Path) -> Iterator[None]:
    """Threads take turns every millisecond, and neither a BLAS pool nor a full collection holds them up."""
    handler, interval = logging.FileHandler(log_file, encoding="utf-8", errors="replace"), sys.getswitchinterval()
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    loggers = [logging.getLogger(name) for name in ("bci_app", "hardware")]
    for logger in loggers:
        logger.addHandler(handler)
        logger.setLevel(logging.DEBUG)
    sys.setswitchinterval(0.001)
    gc.freeze()
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.unfreeze()
        sys.setswitchinterval(interval)
        for logger in loggers:
            logger.removeHandler(handler)
        with suppress(OSError):
            handler.close()


def run_part(job: Job, devices: Devices, operator: Operator) -> str:
    """Returns "" if the session is complete, or else what stopped it. The caller holds the session's lock."""
    session, switch = job.session, operator.switch
    earlier = read_attempts(session.recordings())
    with (
        _real_time(session.folder / "session.log"),
        catching_signals(switch),
        Pipeline(session.new_part(), job.protocol, job.rig, job.model, devices, operator) as pipeline,
    ):
        if devices.guard:
            devices.guard.record = lambda delivery: pipeline.log("pulse", **asdict(delivery))
        _log.info("Started, with %d earlier attempts at trials", len(earlier))
        pipeline.status.mode, ending = session.info["mode"], "an error"
        stage = Stage(devices, operator, pipeline.mark, job.protocol)
        supervisor = Supervisor(job.rig, devices, pipeline, operator, patient=not job.protocol.presents)
        try:
            if job.protocol.presents:
                _present(job, stage, pipeline, operator, supervisor, earlier)
            else:
                _listen(job, stage, pipeline, operator, supervisor)
            ending = ""
        except Stopped as stop:
            ending = str(stop)
        except BaseException:
            _log.info("Failed", exc_info=True)
            raise
        finally:
            switch.release_devices()
            with suppress(BciError):
                pipeline.log("end", stopped_by=ending, underruns=devices.sound.underruns if devices.sound else 0)
        _log.info("Ended: %s", ending or "complete")
    return ending


def _quick_check(job: Job, stage: Stage, pipeline: Pipeline, operator: Operator, seconds: float) -> None:
    assert stage.devices.eeg is not None
    header, channels = stage.devices.eeg.header, pipeline.layout.channels
    chunks, pipeline.opening = pipeline.opening or [], None
    samples, stamps = map(np.concatenate, zip(*chunks))
    used = job.model.channels if job.model else job.protocol.decoding.channels or channels
    columns = pick_channels(channels, used, "The protocol", header.name)
    findings = [
        *checks.check_channels(samples[:, columns], used, header.rate_hz),
        *checks.check_timing(stamps, header.rate_hz),
        checks.check_disk(job.session.folder, checks.recording_bytes(len(header.labels), header.rate_hz, seconds)),
    ]
    pipeline.log("check", findings=[asdict(finding) for finding in findings])
    if failures := [str(finding) for finding in findings if finding.level == "failure"]:
        raise BciError("The start-up check failed. " + " ".join(failures))
    for finding in (finding for finding in findings if finding.level == "warning"):
        operator.say(f"Warning. {finding}")
    if job.model and job.model.rate_hz != header.rate_hz:
        operator.say(
            f"The model was made at {job.model.rate_hz:g} Hz; this EEG, at {header.rate_hz:g} Hz, is resampled."
        )


def _gathered(stage: Stage, pipeline: Pipeline) -> bool:
    assert stage.devices.eeg is not None
    count = sum(len(stamps) for _, stamps in list(pipeline.opening or ()))
    return count >= _CHECK_S * stage.devices.eeg.header.rate_hz


def _present(
    job: Job, stage: Stage, pipeline: Pipeline, operator: Operator, watch: Supervisor, earlier: list[Record]
) -> None:
    mode = job.session.info["mode"]
    plan = job.protocol.plan(mode, job.session.info["seed"])
    stage.show((Text("Checking the EEG. Please keep still.", colour=GREY),))
    deadline = stage.clock.now() + _FIRST_EEG_S
    while not _gathered(stage, pipeline):
        if stage.clock.now() > deadline:
            raise BciError(f'"{pipeline.status.eeg_stream}" is there, but sends too little EEG. Start it streaming.')
        stage.tick()
    pipeline.watchdog.check_clock(pipeline.status.eeg_stream)
    _quick_check(job, stage, pipeline, operator, 2 * duration_s(plan.trials))
    stage.watch = watch
    controller = Controller(job.protocol, mode, stage, pipeline, job.arming)

    def tell(estimate: str) -> None:
        pipeline.status.estimate = estimate
        operator.say(f"So far, cross-validated: {estimate}")

    controller.after_block = lambda: job.estimate(tell) if job.estimate else None
    with job.arming.watching(stage) if job.arming else nullcontext():
        controller.run(plan, earlier)


def _listen(job: Job, stage: Stage, pipeline: Pipeline, operator: Operator, watch: Supervisor) -> None:
    """Another program presents the trials. Stopping is the normal end."""
    status, seen = pipeline.status, stage.clock.now()
    operator.enter_stops, status.phase = False, "listening"

    def note(decision: Decision) -> None:
        nonlocal seen
        now = stage.clock.now()
        record: Record = {"trial": status.finished + 1, "began": decision.time, "wall_s": now - seen}
        record |= {"status": "lost" if decision.damaged else "done", "target": decision.target}
        record |= {"options": max(len(decision.probabilities), 2), "stimulation_s": decision.seconds}
        if job.model or decision.damaged:
            record |= {"choice": decision.choice, "confidence": decision.confidence, "reason": decision.reason}
        pipeline.log("trial", **record, seconds=decision.seconds)
        status.count(record)
        seen = now

    pipeline.on_decision = note
    with suppress(Stopped):
        while not stage.switch.enough:
            stage.wait(0.1)
            if pipeline.opening is not None and _gathered(stage, pipeline):
                _quick_check(job, stage, pipeline, operator, 3600)
                stage.watch = watch
