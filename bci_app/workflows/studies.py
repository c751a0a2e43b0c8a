"""Making a simulated study, and evaluating a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, cpu_count, delayed

from bci_app.common.errors import BciError
from bci_app.decoding.decoders import suits
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation.amplifier import Build
from bci_app.simulation.participant import Traits
from bci_app.storage.session import read_versions
from bci_app.study.evaluation import Evaluation
from bci_app.study.inputs import Options, find_items
from bci_app.study.tasks import Runner
from bci_app.workflows import sessions
from bci_app.workflows.wiring import Setup, Simulation


def _simulate_person(
    protocol: Protocol, root: Path, person: int, days: int, attention: float, gains: Mapping[str, float]
) -> None:
    keenness = float(np.random.default_rng(person).lognormal(0, 0.3))  # the keener also answer better
    traits = Traits(attention * keenness, mistakes=0.1 / keenness**2, condition_gains=gains)
    setup = Setup(sessions=root, simulation=Simulation(traits, Build(rate_hz=250.0), fast=True))
    for day in range(days):
        sessions.calibrate(protocol, f"sim{person:02}", setup, 1000 * person + day, train=False)


def simulate_study(
    protocol: Protocol,
    root: Path,
    people: int,
    days: int,
    attention: float,
    gains: Mapping[str, float],
    progress: Callable[[float, float], None],
) -> None:
    work = (delayed(_simulate_person)(protocol, root, person + 1, days, attention, gains) for person in range(people))
    for done, _ in enumerate(Parallel(min(people, 8, cpu_count()), return_as="generator_unordered")(work), 1):
        progress(done, people)


def check_output(folder: Path) -> None:
    """An evaluation may replace an evaluation, and nothing else."""
    if folder.exists() and not (folder / "cache").is_dir() and (folder.is_file() or any(folder.iterdir())):
        raise BciError(f"{folder} holds something other than an evaluation. Choose another --output.")


def evaluate(
    inputs: Sequence[Path], options: Options, runner: Runner, protocol: Protocol | None = None, shuffled: bool = False
) -> dict[str, Any]:
    items, problems = find_items(inputs, protocol, shuffled)
    groups: dict[str, list] = {}
    for item in items:
        groups.setdefault(item.protocol().paradigm, []).append(item)
    if unsuited := [name for name in options.decoders if items and not any(suits(name, i.protocol()) for i in items)]:
        raise BciError(f'Decoder "{unsuited[0]}" suits none of these inputs. See bci train --help for the names.')
    results = {name: Evaluation(group, options, runner, problems).results() for name, group in groups.items()}
    if not any(found["sessions"] for found in results.values()):
        raise BciError("\n".join(["Nothing could be evaluated.", *(f"{p['input']}: {p['reason']}" for p in problems)]))
    settings = {**asdict(options), "shuffled": shuffled, "versions": read_versions()}
    simulated = any(item.simulated for item in items)
    return {"format": 1, "simulated": simulated, "settings": settings, "problems": problems, "paradigms": results}
