"""Commands that prepare the rig and the participant."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer

from bci_app.cli import options as o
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
