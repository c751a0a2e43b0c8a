"""From a session command's options to its set-up, and from its outcome to the closing summary."""

from pathlib import Path

from bci_app.cli.console_pipes import ConsolePipes
from bci_app.cli.terminal import Terminal
from bci_app.common.rig import Rig
from bci_app.common.text import quote_argument
from bci_app.decoding.verdict import describe_verdict
from bci_app.simulation.amplifier import Build
from bci_app.simulation.faults import Fault
from bci_app.simulation.participant import Traits
from bci_app.workflows.sessions import Outcome
from bci_app.workflows.wiring import Setup, Simulation
from hardware.terminal import open_keyboard


def simulation(simulate: bool, fast: bool, attention: float, faults: list[str] | None) -> Simulation | None:
    if not (simulate or fast):
        return None
    return Simulation(Traits(attention), Build(faults=tuple(map(Fault.parse, faults or ()))), fast)


def operator_for(from_console: bool) -> Terminal | ConsolePipes:
    operator = ConsolePipes(open_keyboard()) if from_console else Terminal(open_keyboard())
    operator.listen()
    return operator


def setup(
    rig: Rig,
    sessions: Path,
    from_console: bool,
    simulated: Simulation | None = None,
    network: bool = False,
    headless: bool = False,
    eeg_stream: str = "",
    marker_stream: str = "",
) -> Setup:
    rig = rig.with_overrides(
        lsl={"network": network or rig.lsl.network},
        eeg={"stream": eeg_stream or rig.eeg.stream},
        display={"screen": 0 if headless else rig.display.screen},
    )
    return Setup(rig, sessions, operator_for(from_console), simulated, marker_stream)


def whose(participant: str, used: Setup) -> str:
    """The options that the next command needs to find this participant."""
    place = f" --sessions {quote_argument(str(used.sessions))}" * (used.sessions != Path("sessions"))
    return f"--participant {quote_argument(participant)}{place}{' --simulate' * bool(used.simulation)}"


def suggest(used: Setup, command: str) -> None:
    if isinstance(used.operator, Terminal):
        used.operator.say(f"Next: {command}")


def summarise(outcome: Outcome, used: Setup, with_next: bool = True) -> None:
    """Write the report, say how it went, and name the next command."""
    from bci_app.report.outcomes import headline
    from bci_app.report.session import write_report

    session, operator = outcome.session, used.operator
    calibrating = session.info["mode"] == "calibration"
    lines = describe_verdict(outcome.model.verdict) if calibrating and outcome.model else [headline(session)]
    if outcome.stopped_by:
        lines.insert(0, f"Stopped by {outcome.stopped_by}. Everything recorded is kept.")
    operator.say("\n".join(lines))
    report = write_report(session)
    operator.say(f"Report: {report}")
    usable = bool(outcome.model and outcome.model.verdict["above_chance"])
    if outcome.stopped_by:
        following = f"bci resume {session.quoted}"
    elif calibrating:
        following = f"bci online {whose(session.info['participant'], used)}" if usable else "bci check"
    else:
        following = f"bci export {session.quoted} --bids bids"
    if with_next:
        suggest(used, following)
    facts = {
        "stopped_by": outcome.stopped_by,
        "above_chance": usable,
        "calibration": calibrating,
        "text": "\n".join(lines),
    }
    operator.tell("outcome", session=str(session.folder), report=str(report), **facts)
