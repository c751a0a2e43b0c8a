"""Commands that prepare the rig and the participant."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option, Typer

from bci_app.cli import options as o
from bci_app.cli.printing import print_json
from bci_app.common.errors import BciError
from bci_app.common.text import quoted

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
    from bci_app.loop.arming import listed
    from bci_app.loop.controls import Stopped
    from bci_app.paradigms.catalogue import load_protocol
    from bci_app.paradigms.fingers import Fingers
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
    setups.suggest(setup, f"bci calibrate {quoted(protocol)} {setups.whose(participant, setup)}")


@app.command()
def check(
    rig: o.RigFile = None,
    seconds: Annotated[float, Option(min=2, max=600, help="How long to listen to the EEG.")] = 10,
    play: Annotated[
        bool | None, Option(help="Try each ear and wrist in turn.  [default: if someone can answer]")
    ] = None,
    loopback: Annotated[int, Option(min=0, metavar="INPUT", help="Measure audio latency into this input.")] = 0,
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
    from bci_app.loop.controls import Stopped
    from bci_app.loop.operator import Operator
    from bci_app.workflows import checking

    path, simulated, findings = rig or DEFAULT_RIG, setups.simulation(simulate, fast, 1.0, faults), []
    settings = load_rig(path) if path.exists() else Rig()
    setup = setups.setup(settings, sessions, from_console, simulated, network, eeg_stream=eeg_stream)
    setup = replace(setup, operator=Operator()) if as_json else setup
    play = not as_json and (from_console or sys.stdin.isatty() if play is None else play)
    try:
        for finding in checking.check(setup, path, seconds, play, loopback):
            findings.append(finding)
            setup.operator.say(f"{finding.level.upper():8} {finding}")
    except Stopped as stop:
        raise BciError(f"Stopped by {stop}. Run bci check again.") from stop
    passed = all(finding.level != "failure" for finding in findings)
    if as_json:
        print_json({"passed": passed, "findings": [asdict(finding) for finding in findings]})
    setup.operator.say("The rig is ready." if passed else "The rig is not ready. Put the failures right.")
    setups.suggest(setup, "bci calibrate PROTOCOL --participant ID" if passed else "bci check")
    if not passed:
        raise Exit(1)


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
