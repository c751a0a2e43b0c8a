"""Commands that run a session."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from bci_app.cli import options as o
from bci_app.common.modes import Mode

app = Typer()


@app.command()
def demo(
    protocol: o.ProtocolName = "attention",
    *,
    fast: Annotated[bool, Option("--fast", help="Use a virtual clock throughout.")] = False,
    sessions: o.Sessions = o.DEFAULT_SESSIONS,
    console: Annotated[bool, Option("--console", help="Run it all from the operator's window.")] = False,
    no_calibration: o.NoCalibration = False,
) -> None:
    """Calibrate, train, go online and report, with a simulated participant. "bci demo write" shows writing."""
    from bci_app.cli import setups
    from bci_app.common.rig import Rig
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.workflows.demo import calibrate_for_demo, go_online_for_demo, learn_for_demo, write_for_demo

    if console:
        from bci_app.console.demo import run_demo

        run_demo(protocol, sessions, fast=fast, no_calibration=no_calibration)
        return
    writes = protocol.lower() == "write"
    chosen = load_protocol("voices" if writes else protocol)
    setup = setups.make_setup(o.LabOptions(sessions=sessions), Rig())
    if writes:
        setup.operator.say("A simulated participant writes by attending to spoken words.")
        model = None if no_calibration else calibrate_for_demo(chosen, setup).model
        setups.summarise(write_for_demo(model, chosen, setup, fast=fast), setup, with_next=False)
        return
    if no_calibration:
        setup.operator.say("A simulated participant starts with no calibration.")
        setups.summarise(learn_for_demo(chosen, setup, fast=fast), setup, with_next=False)
        return
    setup.operator.say("Calibrating a simulated participant on a virtual clock.")
    calibrated = calibrate_for_demo(chosen, setup)
    setups.summarise(calibrated, setup, with_next=False)
    if not calibrated.stopped_by:
        setup.operator.say("\nOnline, on a virtual clock." if fast else "\nOnline, in real time over LSL.")
        setups.summarise(go_online_for_demo(calibrated, setup, fast=fast), setup, with_next=False)
        setup.operator.say("Next: open the report in a browser. With an amplifier: bci check")


@app.command()
@o.with_option_groups
def calibrate(
    protocol: o.ProtocolName,
    *,
    participant: o.Participant,
    decoder: o.Decoder = None,
    pool: Annotated[list[Path] | None, Option(metavar="SESSION", help="Also train on this earlier session.")] = None,
    free: Annotated[bool, Option("--free", help="For free or eyes-free use: no cue differs by needing a key.")] = False,
    trials: o.TrialOptions,
    lab: o.LabOptions,
) -> None:
    """Record cued trials, train, and say whether the model is usable."""
    from bci_app.cli import setups
    from bci_app.paradigms.catalogue import load_protocol, with_overrides
    from bci_app.workflows import sessions

    chosen = with_overrides(
        load_protocol(protocol), blocks=trials.blocks, decoding={"decoder": decoder}, **trials.to_overrides()
    )
    if free:
        chosen = chosen.for_free_use()
    setup = setups.make_setup(lab)
    setups.summarise(sessions.calibrate(chosen, participant, setup, seed=trials.seed, pool=pool or ()), setup)


@app.command()
@o.with_option_groups
def online(
    *,
    participant: o.Participant,
    model: Annotated[Path | None, Option(help="The model file.  [default: the participant's newest]")] = None,
    protocol: Annotated[str | None, Option(help="Other trials, questions or feedback for the same model.")] = None,
    free: Annotated[bool, Option("--free", help="Free choice: no cues and no score.")] = False,
    decoding: o.DecodingOptions,
    trials: o.TrialOptions,
    lab: o.LabOptions,
) -> None:
    """Run the closed loop. With an external-* model, decode another program's trials until Ctrl-C."""
    from bci_app.cli import setups
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.workflows import sessions

    wanted = load_protocol(protocol) if protocol else None
    loaded = setups.find_model(model, participant, wanted, decoding, lab)
    chosen = setups.make_online_protocol(wanted, loaded, decoding, trials)
    setup = setups.make_setup(lab)
    mode = Mode.FREE if free else Mode.CUED
    setups.summarise(sessions.online(loaded, participant, setup, chosen, mode=mode, seed=trials.seed), setup)


@app.command()
def resume(
    folder: o.SessionFolder,
    *,
    rig: Annotated[Path | None, Option(help="Another rig file.  [default: the session's own settings]")] = None,
    marker_stream: o.MarkerStream = "",
    network: o.Network = False,
    fast: o.Fast = False,
    faults: o.Faults = None,
    from_console: o.FromConsole = False,
    rehearsal: o.Rehearsal = False,
) -> None:
    """Go on from the first unfinished trial."""
    from bci_app.cli import setups
    from bci_app.common.rig import load_rig
    from bci_app.storage.session import Session
    from bci_app.workflows import sessions

    session = Session.open(folder)
    attention = session.info.simulated_attention
    deep_enough = folder if len(folder.parts) > 2 else folder.resolve()
    lab = o.LabOptions(
        sessions=deep_enough.parent.parent,
        marker_stream=marker_stream,
        network=network,
        simulate=session.info.is_simulated,
        fast=fast,
        attention=1.0 if attention is None else attention,
        day=session.info.simulated_day,
        faults=faults,
        from_console=from_console,
        rehearsal=rehearsal,
    )
    setup = setups.make_setup(lab, load_rig(rig) if rig else sessions.find_rig_to_resume_with(session))
    setups.summarise(sessions.resume(session, setup), setup)
