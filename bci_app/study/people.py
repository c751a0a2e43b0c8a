"""From the scores of sessions to tables and tests across people."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import stats

from bci_app.analysis import permutations
from bci_app.common.metrics import bits_per_minute, chance_level

Row = dict[str, Any]
_AVERAGED = ("accuracy", "balanced_accuracy", "auc", "behaviour", "epoch_s", "stimulation_s", "wall_s")


def by(rows: Iterable[Row], *keys: str) -> dict[tuple, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return dict(groups)


def mean_of(rows: Sequence[Row], key: str, weight: str = "") -> float | None:
    known = [row for row in rows if row.get(key) is not None]
    return float(np.average([r[key] for r in known], weights=[r.get(weight) or 1 for r in known])) if known else None


def per_participant(sessions: Sequence[Row]) -> list[Row]:
    """A person's sessions count by their trials."""
    keys, result = ("participant", "condition", "method"), []
    for names, rows in sorted(by(sessions, *keys).items()):
        row: Row = dict(zip(keys, names)) | {"trials": sum(r["trials"] or 0 for r in rows)}
        row |= {key: mean_of(rows, key, "trials") for key in _AVERAGED}
        options = min((r["options"] for r in rows if r["options"]), default=0)
        row["chance_level"] = chance_level(row["trials"], options) if options else None
        for name in ("epoch", "stimulation", "wall"):
            seconds = row.pop(f"{name}_s")
            row[f"bits_{name}"] = bits_per_minute(row["accuracy"], options, seconds) if options and seconds else None
        result.append(row)
    return result


def summary(participants: Sequence[Row]) -> list[Row]:
    keys = ("accuracy", "balanced_accuracy", "auc", "bits_epoch", "bits_stimulation", "bits_wall")
    return [
        {"condition": condition, "method": method, "people": len(rows)}
        | {"above_chance": sum(bool(r["trials"]) and r["accuracy"] > r["chance_level"] for r in rows)}
        | {key: mean_of(rows, key) for key in keys}
        for (condition, method), rows in sorted(by(participants, "condition", "method").items())
    ]


def comparisons(participants: Sequence[Row], count: int) -> list[Row]:
    """Conditions within each method, and methods within each condition, among the people who have them all."""
    result = []
    for fixed, varied in (("method", "condition"), ("condition", "method")):
        for (within,), rows in by(participants, fixed).items():
            names = sorted({row[varied] for row in rows})
            for measure in ("accuracy", "auc"):
                cells = [{r[varied]: r[measure] for r in theirs} for theirs in by(rows, "participant").values()]
                table = [
                    [cell[name] for name in names] for cell in cells if all(cell.get(n) is not None for n in names)
                ]
                if len(table) > 1 and len(names) > 1:
                    pairs = permutations.pairwise(np.array(table), names, count)
                    result += [{"within": within, "measure": measure, **pair} for pair in pairs]
    return result


def behaviour_against_decoding(participants: Sequence[Row]) -> list[Row]:
    result = []
    for (condition, method), rows in by(participants, "condition", "method").items():
        pairs = np.array([(r["behaviour"], r["accuracy"]) for r in rows if None not in (r["behaviour"], r["accuracy"])])
        if len(pairs) > 3 and np.ptp(pairs, axis=0).all():
            r, p = map(float, stats.pearsonr(*pairs.T))
            result.append({"condition": condition, "method": method, "people": len(pairs), "r": r, "p_value": p})
    return result


def grand_average(erps: Sequence[Row], count: int) -> Row:
    """Target against non-target at each time, corrected over time. Each person counts once."""
    size = min(len(erp["times"]) for erp in erps)
    waves = np.array(
        [np.mean([erp["waves"][:, :size] for erp in theirs], axis=0) for theirs in by(erps, "participant").values()]
    )
    return {
        "channel": "/".join(sorted({erp["channel"] for erp in erps})),
        "times": erps[0]["times"][:size].round(4).tolist(),
        "target": waves[:, 0].tolist(),
        "nontarget": waves[:, 1].tolist(),
        "p_values": permutations.paired(waves[:, 0] - waves[:, 1], count).tolist(),
    }
