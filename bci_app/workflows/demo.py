"""The whole loop with a simulated participant."""

from dataclasses import replace

from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation.participant import GOOD, Traits
from bci_app.workflows import sessions
from bci_app.workflows.wiring import Setup, Simulation

PARTICIPANT = "demo"
# What keeps the part in real time to about a minute.
SHORT_RUNS: dict[str, dict[str, object]] = {
    "attention": {"trials_per_cue": 1, "pause_s": 0.5, "online_blocks": 1},
    "fingers": {"stopping": {"accuracy": 0.9, "longest_s": 16}, "cue_s": 1.5, "pause_s": 0.5, "online_blocks": 1},
    "intention": {"tags": ["raw", "fm"], "trials_per_tag": 1, "most_repetitions": 4, "cue_s": 2, "online_blocks": 1},
}


def shortened(protocol: Protocol) -> Protocol:
    return with_overrides(protocol, **SHORT_RUNS.get(protocol.paradigm, {}))


def demo_calibration(protocol: Protocol, setup: Setup) -> sessions.Outcome:
    simulation = Simulation(Traits(GOOD), fast=True)
    return sessions.calibrate(protocol, PARTICIPANT, replace(setup, simulation=simulation), seed=1)


def demo_online(calibrated: sessions.Outcome, setup: Setup, fast: bool) -> sessions.Outcome:
    model = calibrated.model
    assert model is not None
    protocol = shortened(model.protocol)
    simulation = Simulation(Traits(GOOD), fast=fast, shown=True)
    return sessions.online(
        model, PARTICIPANT, replace(setup, simulation=simulation), protocol, seed=2 if fast else None
    )
