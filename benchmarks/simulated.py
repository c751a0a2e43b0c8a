"""Each paper's method beside auto with dynamic stopping, on simulated people of typical attention.

python -m benchmarks.simulated attention|fingers|intention [PEOPLE]
"""

import sys
import tempfile
from pathlib import Path

from joblib import Parallel, delayed

from bci_app.analysis.scores import score_online
from bci_app.storage.attempts import Attempt
from bci_app.workflows import models, sessions
from tests.support import protocol, records, setup

# The published decoder, the trials for both, and the longest stimulation with stopping.
RUNS = {
    "attention": ("attention-audio", "fft-lda", {"online_blocks": 2}, 12.6),
    "fingers": ("fingers", "swlda", {"online_blocks": 4}, 57.6),
    "intention": ("intention", "eegnet", {"online_blocks": 5}, 60.0),
}


def one_person(paradigm: str, person: int) -> list[list[Attempt]]:
    name, decoder, trials, longest_s = RUNS[paradigm]
    with tempfile.TemporaryDirectory() as folder:
        rig, who = setup(Path(folder), attention=1), f"P{person}"
        calibrated = sessions.calibrate(protocol(name), who, rig, person)
        published = models.train_from([calibrated.session.folder], decoding={"decoder": decoder})
        stopping = {"accuracy": 0.9, "longest_s": longest_s}
        runs = [(published, {"accuracy": 0}), (calibrated.model, {"accuracy": 0}), (calibrated.model, stopping)]
        runs.append((calibrated.model, {**stopping, "undecided": False}))
        return [
            records(
                sessions.online(model, who, rig, protocol(name, **trials, stopping=rule), seed=100 + person).session
            )
            for model, rule in runs
        ]


def main(paradigm: str, people: int) -> None:
    results = zip(*Parallel(-1)(delayed(one_person)(paradigm, person) for person in range(people)))
    print(f"{paradigm}, {people} simulated people")
    for name, runs in zip(
        ("published", "auto, fixed length", "auto, 90 % or undecided", "auto, 90 % or best guess"), results
    ):
        score = score_online([record for run in runs for record in run])
        print(
            f"  {name}: {score.correct} of {score.decided} right, {score.undecided} undecided, "
            f"{score.seconds_a_trial:.1f} s of stimulation, {score.bits_wall:.2f} bits/min on the wall clock"
        )


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 8)
