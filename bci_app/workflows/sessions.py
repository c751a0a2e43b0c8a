"""Calibration, online and resumed sessions, from opening the devices to the report."""

import secrets
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

from bci_app.common.errors import BciError
from bci_app.common.rig import DEFAULT_RIG, Rig, load_rig
from bci_app.common.settings import validate_settings
from bci_app.decoding.decoders import check_decoder
from bci_app.decoding.model import Model
from bci_app.loop.runner import Job, run_part
from bci_app.loop.safety.arming import Arming, Dose
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.fingers import Fingers
from bci_app.paradigms.hands import listed
from bci_app.paradigms.protocol import Protocol
from bci_app.paradigms.trials import Mode
from bci_app.signal.channels import find_layout, pick_channels
from bci_app.storage.session import Session, participant_folder, read_attempts
from bci_app.workflows import models, thresholds
from bci_app.workflows.estimate import RunningEstimate
from bci_app.workflows.hearing import with_own_levels
from bci_app.workflows.wiring import Setup, fit_to_rig, open_devices
from hardware.stimulators.driver import Pulse
from hardware.stimulators.guard import LATE_S, Guard


@dataclass(frozen=True)
class Outcome:
    session: Session
    stopped_by: str  # "" if the session is complete
    model: Model | None


def _arming(setup: Setup, guard: Guard, protocol: Fingers, currents_ma: Sequence[float], pulses: int) -> Arming:
    """A session that the limits would cut short is refused before it starts."""
    for finger, current_ma in enumerate(currents_ma):
        guard.check(Pulse(finger, current_ma, protocol.width_ms), protocol.interval_s - LATE_S, pulses)
    dose = Dose(tuple(currents_ma), protocol.width_ms, f"Pulses of {protocol.width_ms:g} ms: {listed(currents_ma)}.")
    return Arming(guard, setup.operator, dose, asks=setup.asks_before_arming)


def _run(
    setup: Setup, participant: str, protocol: Protocol, model: Model | None, session: Session | None, **info: object
) -> tuple[Session, str]:
    """The folder is made only once the devices have opened, so a wrong rig leaves nothing behind."""
    participant_folder(setup.sessions, participant)
    seed = session.info["seed"] if session else info["seed"]
    assert isinstance(seed, int)
    plan = (
        protocol.plan(cast(Mode, session.info["mode"] if session else info["mode"]), seed)
        if protocol.presents
        else None
    )
    for cue in (cue for trial in plan.trials for cue in trial.cues if cue.always_spoken) if plan else ():
        protocol.say(cue.words, 16000)  # a missing word must show now, not in mid-session
    currents_ma = thresholds.currents_for(protocol, participant, setup) if isinstance(protocol, Fingers) else ()
    earlier, arming = session.recordings() if session else [], None
    if setup.simulation:
        run = seed + (len(session.parts()) if session else 0)
        setup = replace(setup, simulation=setup.simulation.of(participant, run))
    setup = with_own_levels(setup, participant, protocol.outputs())
    with open_devices(setup, protocol) as devices:
        assert devices.eeg is not None
        header = devices.eeg.header
        if setup.rig.eeg.stream not in ("", header.name) and not setup.simulation:  # the operator took another
            setup = replace(setup, rig=setup.rig.with_overrides(eeg={"stream": header.name, "host": ""}))
        channels = find_layout(header, setup.rig.eeg).channels
        pick_channels(channels, model.channels if model else protocol.decoding.channels, "The decoder", header.name)
        if model:
            model.check_rate(header.rate_hz, header.name)
        if devices.guard and isinstance(protocol, Fingers):
            devices.guard.carry_over(sum(pulse["sent"] for part in earlier for pulse in part.records("pulse")))
            planned = plan.trials if plan and not session else ()
            arming = _arming(setup, devices.guard, protocol, currents_ma, sum(len(t.render(0).onsets) for t in planned))
        if session is None:
            simulated = setup.simulation and {"attention": setup.simulation.traits.attention}
            settings = {"protocol": protocol.model_dump(mode="json"), "rig": setup.rig.model_dump(mode="json")}
            session = Session.create(setup.sessions, participant, **settings, **info, simulated=simulated)  # type: ignore[arg-type]
        elif earlier:
            pick_channels(channels, earlier[0].channels, "The session so far", header.name)
        del earlier  # an hour of EEG need not stay in memory
        setup.operator.say(f"Recording to {session.folder}")
        setup.operator.tell("session", folder=str(session.folder))
        conditions = len({trial.condition for trial in plan.trials}) if plan and protocol.model_per_condition else 1
        with session.locked(), closing(RunningEstimate(session, conditions)) as running:
            estimate = None if model or devices.clock.virtual else running.start
            if model and not session.model_path:
                models.keep_model(session, model)
            model = model and models.model_of(session)  # the stored one, so that a replay agrees to the last bit
            try:
                stopped_by = run_part(
                    Job(session, protocol, setup.rig, model, arming, estimate), devices, setup.operator
                )
            except BaseException as error:
                error.add_note(f"The session so far is kept. To go on with it: bci resume {session.quoted}")
                with suppress(BciError):
                    session.write_trials(session.recordings())
                raise
    session.write_trials(session.recordings())
    return session, stopped_by


def _conclude(setup: Setup, session: Session, stopped_by: str, model: Model | None) -> Outcome:
    """Training waits until the sound stream has closed."""
    if session.info["mode"] == "calibration" and not stopped_by:
        setup.operator.say("Training ...")
        with setup.operator.progress("Training") as progress:
            inputs = [session.folder, *map(Path, session.info.get("pooled_with", ()))]
            model = models.train_from(inputs, progress=progress)
        models.keep_model(session, model)
    return Outcome(session, stopped_by, model)


def _seed(seed: int | None) -> int:
    return secrets.randbelow(2**31) if seed is None else seed


def calibrate(
    protocol: Protocol,
    participant: str,
    setup: Setup,
    seed: int | None = None,
    pool: Sequence[Path] = (),
    train: bool = True,
) -> Outcome:
    """`pool` names earlier sessions to train on as well."""
    check_decoder(protocol)
    for folder in pool:
        if (other := Session.open(folder).info["protocol"]["paradigm"]) != protocol.paradigm:
            raise BciError(f"{folder} is a {other} session, and cannot be pooled with {protocol.paradigm}.")
    info = {"mode": "calibration", "seed": _seed(seed), "pooled_with": [str(folder.resolve()) for folder in pool]}
    session, stopped_by = _run(setup, participant, fit_to_rig(protocol, setup.rig), None, None, **info)
    return _conclude(setup, session, stopped_by, None) if train else Outcome(session, stopped_by, None)


def _with_calibrations_latency(setup: Setup, model: Model) -> Setup:
    """A model that has measured the delay already allows for it, and a corrected rig would allow for it twice."""
    then_s = model.eeg_latency_s
    if not model.preprocessing.pulse_delays_s or then_s in (None, setup.rig.eeg.latency_s):
        return setup
    setup.operator.say(
        f"This model was calibrated with latency_s = {then_s:g} under [eeg], so this session uses that. "
        f"To use the rig's {setup.rig.eeg.latency_s:g}, calibrate again."
    )
    return replace(setup, rig=setup.rig.with_overrides(eeg={"latency_s": then_s}))


def online(
    model: Model,
    participant: str,
    setup: Setup,
    protocol: Protocol | None = None,
    mode: Mode = "cued",
    seed: int | None = None,
) -> Outcome:
    """`protocol` may change the trials, the stopping and the feedback. The decoding stays the model's."""
    protocol = protocol or model.protocol
    if protocol.paradigm != model.protocol.paradigm:
        raise BciError(f"The model is for {model.protocol.paradigm}, not {protocol.paradigm}. Choose another --model.")
    if model.verdict.get("simulated") and not setup.simulation:
        setup.operator.say("Warning. This model was trained on a simulated participant.")
    if not model.verdict.get("above_chance", True):
        setup.operator.say("Warning. This model was not above chance in calibration.")
    setup = _with_calibrations_latency(setup, model)
    decoding = {**model.protocol.decoding.model_dump(), "recentre": protocol.decoding.recentre}
    protocol = with_overrides(fit_to_rig(protocol, setup.rig).limited_to(model.conditions), decoding=decoding)
    session, stopped_by = _run(
        setup, participant, protocol, model, None, mode=protocol.online_mode(mode), seed=_seed(seed)
    )
    return Outcome(session, stopped_by, model)


def rig_to_resume_with(session: Session) -> Rig:
    """The session's own, unless the lab has changed the stimulator's wiring or limits since."""
    stored = validate_settings(Rig, str(session.folder / "session.json"), session.info["rig"])
    if (
        models.protocol_of(session).pulse_every_s()
        and DEFAULT_RIG.exists()
        and load_rig().stimulator != stored.stimulator
    ):
        raise BciError(
            f"[stimulator] in {DEFAULT_RIG} is not what this session began with. Name the right file with --rig."
        )
    return stored


def resume(session: Session, setup: Setup) -> Outcome:
    """Go on from the first unfinished trial of the same plan, in a further recording."""
    protocol, mode = models.protocol_of(session), session.info["mode"]
    if bool(session.info.get("simulated")) != bool(setup.simulation):
        raise BciError("Simulated and real EEG cannot share a session. Start a new one.")
    with session.locked():
        recordings = session.recordings()
    model = None if mode == "calibration" else models.model_of(session)
    if mode != "calibration" and model is None:
        raise BciError(f"{session.folder} holds no model: it ended before it began. Run bci online again.")
    finished = {record["trial"] for record in read_attempts(recordings) if record["status"] == "done"}
    if protocol.presents and len(finished) >= len(protocol.plan(mode, session.info["seed"]).trials):
        setup.operator.say("Every trial of this session is finished.")
        session.write_trials(recordings)
        if session.model_path:
            return Outcome(session, "", models.model_of(session))
        return _conclude(setup, session, "", None)
    protocol = fit_to_rig(protocol, setup.rig)
    _, stopped_by = _run(setup, session.info["participant"], protocol, model, session)
    return _conclude(setup, session, stopped_by, model)
