"""Commands that prepare the rig and the participant."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

from bci_app.cli import options as o
from bci_app.cli.printing import print_json
from bci_app.common.errors import BciError, Stopped
from bci_app.common.text import quote_argument

app = Typer()


@app.command()
def threshold(
    participant: o.Participant,
    confirm: Annotated[bool, Option("--confirm", help="Only check an earlier day's currents for comfort.")] = False,
    protocol: Annotated[str, Option(help="Gives the pulse width.")] = "fingers",
    rig: o.RigFile = None,
    sessions: o.Sessions = Path("sessions"),
    headless: o.Headless = False,
    simulate: o.Simulate = False,
    fast: o.Fast = False,
    from_console: o.FromConsole = False,
) -> None:
    """Find the sensory threshold of each finger, and store twice that as its current."""
    from bci_app.cli import setups
    from bci_app.common.rig import load_rig
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.paradigms.fingers import Fingers
    from bci_app.paradigms.hands import listed
    from bci_app.workflows.thresholds import measure

    if not isinstance(chosen := load_protocol(protocol), Fingers):
        raise BciError(f'"{chosen.name}" has no pulses, so it needs no thresholds. Choose a fingers protocol.')
    simulated = setups.simulation(simulate, fast, 1.0, None)
    setup = setups.setup(load_rig(rig), sessions, from_console, simulated, headless=headless)
    try:
        found = measure(chosen, participant, setup, confirm)
    except Stopped as stop:
        raise BciError(f"Stopped by {stop}. No thresholds were stored; run bci threshold again.") from stop
    lines = [f"Thresholds: {listed(found.thresholds_ma)}.", f"Currents: {listed(found.currents_ma)}."]
    if any(current < 2 * least - 1e-9 for least, current in zip(found.thresholds_ma, found.currents_ma)):
        lines.append("Warning. Comfort or the rig's limit kept a current below twice its threshold.")
    setup.operator.say("\n".join(lines))
    setups.suggest(setup, f"bci calibrate {quote_argument(protocol)} {setups.whose(participant, setup)}")


@app.command()
def check(
    rig: o.RigFile = None,
    seconds: Annotated[float, Option(min=2, max=600, help="How long to listen to the EEG.")] = 10,
    play: Annotated[
        bool | None, Option(help="Try each ear and wrist in turn.  [default: if someone can answer]")
    ] = None,
    loopback: Annotated[
        str, Option(metavar="[DEVICE:]INPUT", help='Measure audio latency into this input, such as 1 or "Line In:1".')
    ] = "",
    participant: Annotated[str, Option(metavar="ID", help="Keep the chosen sound levels for this person.")] = "",
    protocol: Annotated[str, Option(help="Fail unless the rig can run this one.  [default: list those it can]")] = "",
    as_json: o.Json = False,
    sessions: o.Sessions = Path("sessions"),
    eeg_stream: o.EegStream = "",
    network: o.Network = False,
    simulate: o.Simulate = False,
    fast: o.Fast = False,
    faults: o.Faults = None,
    from_console: o.FromConsole = False,
) -> None:
    """Test the EEG, sound, vibration, stimulator, disk and timing. The first time, write a rig file."""
    from dataclasses import asdict, replace

    from bci_app.cli import setups
    from bci_app.common.rig import DEFAULT_RIG, Rig, load_rig
    from bci_app.loop.operator import Operator
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.workflows import checking
    from bci_app.workflows.sound_check import SoundTests, parse_loopback

    path = rig or DEFAULT_RIG
    wanted = load_protocol(protocol) if protocol else None
    simulated = setups.simulation(simulate, fast, 1.0, faults)
    settings = load_rig(path) if path.exists() else Rig()
    setup = setups.setup(settings, sessions, from_console, simulated, network, eeg_stream=eeg_stream)
    if as_json:
        setup = replace(setup, operator=Operator())
        play = False
    elif play is None:
        play = setup.operator.is_present
    sound_tests = SoundTests(play, parse_loopback(loopback), participant.strip())
    try:
        checked = checking.check(setup, path, seconds, sound_tests, wanted)
    except Stopped as stop:
        raise BciError(f"Stopped by {stop}. Run bci check again.") from stop
    if as_json:
        findings = [asdict(finding) for finding in checked.findings]
        lacking = {name: why for name, why in checked.obstacles.items() if why}
        print_json({"passed": checked.passed, "findings": findings, "ready_for": checked.ready_for, "lacking": lacking})
    setup.operator.say(checked.describe())
    if not checked.passed:
        setups.suggest(setup, "bci check")
        raise Exit(1)
    setups.suggest(
        setup,
        f"bci calibrate {quote_argument(protocol or 'PROTOCOL')} --participant {quote_argument(participant or 'ID')}",
    )


@app.command()
def console(
    rig: o.RigFile = None,
    sessions: o.Sessions = Path("sessions"),
    network: o.Network = False,
    simulate: o.Simulate = False,
) -> None:
    """Open the operator's window. It runs every step, or watches a session that is already running."""
    from bci_app.console.steps import Choices
    from bci_app.console.window import run_console

    run_console(Choices(rig=str(rig or ""), sessions=sessions, network=network, simulate=simulate))
