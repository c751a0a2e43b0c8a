"""Killing a session and resuming it. The tests do this a few times, and a benchmark a hundred."""

import json
import subprocess
import time

import numpy as np

from bci_app.storage.session import Session, find_sessions
from tests.support import bci, protocol, records, running

PROTOCOLS = (
    'extends = "attention-audio"\nblocks = 2\ntrials_per_cue = 3\nfamiliarise = false\n',
    'extends = "fingers"\nrepetitions = 6\nblocks = 2\nbreak_s = 5\n',
    'extends = "intention"\nblocks = 2\ntags = ["raw", "fm"]\n',
)


def kill_and_resume(folder, seed):
    """Returns when the kill came."""
    random, path, finished = np.random.default_rng(seed), folder / "short.toml", 0
    path.write_text(PROTOCOLS[seed % len(PROTOCOLS)])
    planned = protocol(path).plan("calibration", seed).trials
    arguments = ("calibrate", path, "--participant", "P1", "--fast", "--seed", seed, "--sessions", folder)
    with running(*arguments, "--from-console", stderr=subprocess.DEVNULL) as process:
        wanted = random.integers(len(planned) + 1)
        for message in map(json.loads, process.stdout):
            finished = message.get("finished", finished)
            if message["event"] in ("session", "status") and finished >= wanted:
                break
        time.sleep(random.exponential(0.03))
        process.kill()
        finished = max([finished, *(json.loads(line).get("finished", 0) for line in process.stdout)])
    session = Session.open(*find_sessions(folder))
    before, bytes_before = records(session), {part: part.read_bytes() for part in session.parts()}
    assert sum(record.status == "done" for record in before) >= finished
    bci("resume", session.folder, "--fast")
    done = [record for record in records(session) if record.status == "done"]
    assert [(r.trial, r.condition, r.target) for r in done] == [
        (number, trial.condition, None if trial.is_check else trial.target) for number, trial in enumerate(planned, 1)
    ]
    assert session.model_path and all(part.read_bytes() == content for part, content in bytes_before.items())
    return "before the first trial ended" if not before else "later" if finished < len(planned) else "after the last"
