"""Scores from a session's trial records."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_app.common.metrics import accuracy_interval, bit_rate, chance_level
from bci_app.storage.session import Record


def group_by_condition(records: Sequence[Record]) -> dict[str, Sequence[Record]]:
    """All records, and then those of each condition if there are several."""
    names = sorted({record.get("condition", "") for record in records})
    return {
        "all": records,
        **{n: [r for r in records if r.get("condition") == n] for n in names if n and len(names) > 1},
    }


def online_score(records: Sequence[Record]) -> dict[str, Any]:
    """Of the cued trials; empty if there are none. Undecided and repeated trials cost their time."""
    cued = [record for record in records if record.get("target")]
    done = [record for record in cued if record["status"] == "done" and "choice" in record]
    if not done:
        return {}
    decided = [record for record in done if record["choice"]]
    correct, options = sum(r["choice"] == r["target"] for r in decided), min(r["options"] for r in done)
    stimulation_s, wall_s = (sum(record.get(key, 0) for record in cued) for key in ("stimulation_s", "wall_s"))
    return {
        "correct": correct,
        "decided": len(decided),
        "undecided": len(done) - len(decided),
        "accuracy": correct / len(decided) if decided else None,
        "interval": accuracy_interval(correct, len(decided)) if decided else None,
        "chance_level": chance_level(len(decided), options) if decided else None,
        "seconds": stimulation_s / len(done),
        "bits_stimulation": bit_rate(correct, len(decided), options, stimulation_s),
        "bits_wall": bit_rate(correct, len(decided), options, wall_s),
    }


def behaviour(records: Sequence[Record]) -> dict[str, Any]:
    asked = [record for record in records if record["status"] == "done" and "response_correct" in record]
    if not asked:
        return {}
    correct, times = sum(r["response_correct"] for r in asked), [r["response_s"] for r in asked if r["response_s"]]
    median = float(np.median(times)) if times else None
    return {"correct": correct, "asked": len(asked), "accuracy": correct / len(asked), "median_s": median}
