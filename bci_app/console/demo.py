"""The demonstration, run from the console."""

import tempfile
from pathlib import Path

from bci_app.common.settings import as_toml
from bci_app.console.steps import Choices
from bci_app.console.window import run_console
from bci_app.paradigms.catalogue import load_protocol
from bci_app.simulation.participant import GOOD
from bci_app.workflows.demo import PARTICIPANT, shorten


def run_demo(protocol: str, sessions: Path, *, fast: bool) -> None:
    """Each step starts by itself. Calibration is on the virtual clock, where there are no traces to see."""
    with tempfile.TemporaryDirectory() as folder:
        short = Path(folder) / "short.toml"
        short.write_text(as_toml(shorten(load_protocol(protocol))), encoding="utf-8")
        good = f"--attention={GOOD}"
        more = {
            "check": ["--seconds=8"],
            "threshold": ["--fast"],
            "calibrate": ["--fast", good],
            "online": [good, f"--protocol={short}"],
        }
        if fast:
            more["online"].append("--fast")
        run_console(Choices(PARTICIPANT, protocol, sessions=sessions, simulate=True, more=more), autoplay=True)
