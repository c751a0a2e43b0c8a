"""Commands that run a session."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from bci_app.cli import options as o

app = Typer()
Blocks = Annotated[int | None, Option(min=1, help="Fewer or more blocks than the protocol has.")]


@app.command()
def demo(
    protocol: o.ProtocolName = "attention",
    fast: Annotated[bool, Option("--fast", help="Use a virtual clock throughout.")] = False,
    sessions: o.Sessions = Path("sessions"),
    console: Annotated[bool, Option("--console", help="Run it all from the operator's window.")] = False,
) -> None:
    """Calibrate, train, go online and report, with a simulated participant."""
    from bci_app.cli import setups
    from bci_app.common.rig import Rig
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.workflows.demo import demo_calibration, demo_online

    if console:
        from bci_app.console.demo import run_demo

        return run_demo(protocol, sessions, fast)
    chosen, setup = load_protocol(protocol), setups.setup(Rig(), sessions, False)
    setup.operator.say("Calibrating a simulated participant on a virtual clock.")
    calibrated = demo_calibration(chosen, setup)
    setups.summarise(calibrated, setup, with_next=False)
    if not calibrated.stopped_by:
        setup.operator.say("\nOnline, on a virtual clock." if fast else "\nOnline, in real time over LSL.")
        setups.summarise(demo_online(calibrated, setup, fast), setup, with_next=False)
        setup.operator.say("Next: open the report in a browser. With an amplifier: bci check")


@app.command()
def calibrate(
    protocol: o.ProtocolName,
    participant: o.Participant,
    rig: o.RigFile = None,
    sessions: o.Sessions = Path("sessions"),
    decoder: o.Decoder = None,
    blocks: Blocks = None,
    pool: Annotated[list[Path] | None, Option(metavar="SESSION", help="Also train on this earlier session.")] = None,
    seed: o.Seed = None,
    eyes_free: o.EyesFree = False,
    headless: o.Headless = False,
    eeg_stream: o.EegStream = "",
    marker_stream: o.MarkerStream = "",
    names: o.Map = None,
    network: o.Network = False,
    simulate: o.Simulate = False,
    fast: o.Fast = False,
    attention: o.Attention = 1.0,
    faults: o.Faults = None,
    from_console: o.FromConsole = False,
) -> None:
    """Record cued trials, train, and say whether the model is usable."""
    from bci_app.cli import setups
    from bci_app.common.rig import load_rig
    from bci_app.paradigms.catalogue import load_protocol, with_overrides
    from bci_app.workflows import sessions as flows

    chosen = with_overrides(
        load_protocol(protocol),
        blocks=blocks,
        decoding={"decoder": decoder},
        feedback={"eyes_free": eyes_free or None},
        markers=o.marker_names(names),
    )
    simulated = setups.simulation(simulate, fast, attention, faults)
    setup = setups.setup(load_rig(rig), sessions, from_console, simulated, network, headless, eeg_stream, marker_stream)
    setups.summarise(flows.calibrate(chosen, participant, setup, seed, pool or ()), setup)


@app.command()
def online(
    participant: o.Participant,
    model: Annotated[Path | None, Option(help="The model file.  [default: the participant's newest]")] = None,
    protocol: Annotated[str | None, Option(help="Other trials, questions or feedback for the same model.")] = None,
    free: Annotated[bool, Option("--free", help="Free choice: no cues and no score.")] = False,
    accuracy: o.Accuracy = None,
    longest: o.Longest = None,
    recentre: o.Recentre = None,
    rig: o.RigFile = None,
    sessions: o.Sessions = Path("sessions"),
    blocks: Blocks = None,
    seed: o.Seed = None,
    eyes_free: o.EyesFree = False,
    headless: o.Headless = False,
    eeg_stream: o.EegStream = "",
    marker_stream: o.MarkerStream = "",
    names: o.Map = None,
    network: o.Network = False,
    simulate: o.Simulate = False,
    fast: o.Fast = False,
    attention: o.Attention = 1.0,
    faults: o.Faults = None,
    from_console: o.FromConsole = False,
) -> None:
    """Run the closed loop. With an external-* model, decode another program's trials until Ctrl-C."""
    from bci_app.cli import setups
    from bci_app.common.rig import load_rig
    from bci_app.decoding.model_file import load_model
    from bci_app.paradigms.catalogue import load_protocol, with_overrides
    from bci_app.workflows import models
    from bci_app.workflows import sessions as flows

    wanted = load_protocol(protocol) if protocol else None
    loaded = load_model(
        model or models.newest_model(sessions, participant, wanted.paradigm if wanted else None, simulate or fast)
    )
    if recentre is None and loaded.protocol.decoding.decoder == "auto" and models.is_from_another_day(loaded):
        recentre = True
    chosen = with_overrides(
        wanted or loaded.protocol,
        online_blocks=blocks,
        stopping=o.stopping(accuracy, longest),
        decoding={"recentre": recentre},
        feedback={"eyes_free": eyes_free or None},
        markers=o.marker_names(names),
    )
    simulated = setups.simulation(simulate, fast, attention, faults)
    setup = setups.setup(load_rig(rig), sessions, from_console, simulated, network, headless, eeg_stream, marker_stream)
    if chosen.decoding.recentre:
        setup.operator.say("The model is re-centred on today's signal as the trials come in.")
    setups.summarise(flows.online(loaded, participant, setup, chosen, "free" if free else "cued", seed), setup)


@app.command()
def resume(
    folder: o.SessionFolder,
    rig: Annotated[Path | None, Option(help="Another rig file.  [default: the session's own settings]")] = None,
    marker_stream: o.MarkerStream = "",
    network: o.Network = False,
    fast: o.Fast = False,
    faults: o.Faults = None,
    from_console: o.FromConsole = False,
) -> None:
    """Go on from the first unfinished trial."""
    from bci_app.cli import setups
    from bci_app.common.rig import load_rig
    from bci_app.storage.session import Session
    from bci_app.workflows import sessions as flows

    session = Session.open(folder)
    was = session.info.get("simulated") or {}
    simulated = setups.simulation(bool(was), fast, was.get("attention", 1.0), faults)
    settings = load_rig(rig) if rig else flows.rig_to_resume_with(session)
    root = folder.parent.parent if len(folder.parts) > 2 else folder.resolve().parent.parent
    setup = setups.setup(settings, root, from_console, simulated, network, marker_stream=marker_stream)
    setups.summarise(flows.resume(session, setup), setup)
