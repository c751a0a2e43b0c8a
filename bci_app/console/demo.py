"""The demonstration, run from the console."""

import tempfile
from pathlib import Path

from bci_app.common.settings import as_toml
from bci_app.console.application import run_console
from bci_app.console.steps import Choices, Step, WritingChoices
from bci_app.paradigms.catalogue import load_protocol
from bci_app.simulation.participant import GOOD
from bci_app.workflows.demo import PARTICIPANT, WRITTEN, shorten


def run_demo(protocol: str, sessions: Path, *, fast: bool, no_calibration: bool) -> None:
    """Each step starts by itself. Calibration is on the virtual clock, where there are no traces to see."""
    writes = protocol.lower() == "write"
    protocol = "voices" if writes else protocol
    chosen = load_protocol(protocol)
    steps = [Step.CHECK]
    if chosen.pulses():
        steps.append(Step.THRESHOLD)
    if not no_calibration:
        steps.append(Step.CALIBRATE)
    steps.append(Step.WRITE if writes else Step.ONLINE)
    with tempfile.TemporaryDirectory() as folder:
        short = Path(folder) / "short.toml"
        short.write_text(as_toml(shorten(chosen)), encoding="utf-8")
        good = f"--attention={GOOD}"
        pace = "--fast" if fast else "--shown"
        choices = Choices(
            PARTICIPANT,
            protocol,
            sessions=sessions,
            simulate=True,
            no_calibration=no_calibration,
            writing=WritingChoices(copy=WRITTEN),
            more={
                Step.CHECK: ["--seconds=8"],
                Step.THRESHOLD: ["--fast"],
                Step.CALIBRATE: ["--fast", good],
                Step.ONLINE: [pace, good, f"--protocol={short}"],
                Step.WRITE: [pace, good],
            },
        )
        run_console(choices, autoplay=steps)
