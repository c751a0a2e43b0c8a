"""The page and the tables of an evaluation."""

import json
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bci_app.common.files import write_atomically, write_or_put_beside
from bci_app.common.text import format_tsv
from bci_app.report import study_figures as figures
from bci_app.report.page import Banner, Folded, Part, Section, Table, number, p_text, percent, write_page
from bci_app.study.evaluation import CHAIN
from bci_app.study.people import Row

# The papers' own figures: by paradigm, condition and method, the accuracy and bits a minute.
_THEIRS = {
    ("attention", "audio", CHAIN): "54.18%",
    ("attention", "tactile", CHAIN): "60.87%",
    ("attention", "mixed", CHAIN): "58.02%, 2.69 bits/min",
    ("fingers", "all", "swlda"): "79.81%, 4.9 bits/min",
    ("fingers", "all", "swlda-full"): "67.04%, 2.9 bits/min",
}
_THEIR_TAGS = {"raw": "64.8%", "am": "61.7%", "fm": "64.2%", "binaural": "63.8%"}
_ABOUT = {
    "attention": "The paper's figures are An et al.'s, from their own participants. They count bits per epoch, 4.1 s.",
    "fingers": "The paper's figures are Li et al.'s, from their own participants; their bit rates imply 12 s a "
    "decision. The window of swlda is 250\u2013550 ms, and that of swlda-full 0\u2013800 ms.",
}
_TITLES = {
    "auc": "AUC",
    "within_auc": "AUC within session",
    "within_accuracy": "Accuracy within session",
    "p_value": "p",
    "r": "Pearson's r",
    "above_chance": "Above their chance level",
    "always_nontarget": "Always non-target",
    "bits_epoch": "Bits/min per epoch",
    "bits_stimulation": "Bits/min of stimulation",
    "bits_wall": "Bits/min on the wall clock",
    "theirs": "The paper's own",
}
_SHARES = ("accuracy", "balanced_accuracy", "within_accuracy", "chance_level", "behaviour", "always_nontarget")
_TABLES = ("summary", "participants", "sessions", "across_days", "comparisons", "behaviour")


def _shown(key: str, value: Any) -> Any:
    if key in _SHARES or value is None:
        return percent(value)
    return (
        p_text(value)
        if key == "p_value"
        else number(value, 2 + (key == "difference"))
        if isinstance(value, float)
        else value
    )


def _columns(rows: Sequence[Row]) -> list[str]:
    return list(dict.fromkeys(key for row in rows for key in row))


def _table(rows: Sequence[Row], caption: str = "") -> list[Part]:
    """Without the columns that say nothing."""
    keys = [key for key in _columns(rows) if any(row.get(key) not in (None, "all") for row in rows)]
    titles = [_TITLES.get(key, key.replace("_", " ").capitalize()) for key in keys]
    return [Table(titles, [[_shown(key, row.get(key)) for key in keys] for row in rows], caption)] if rows else []


def _tags(found: Row) -> Iterator[Part]:
    short = (
        f"{found['under_two_seconds']} of {found['words']} words last under 2 s, and the paper's rule would drop them."
    )
    yield f"{short} Dropped here: {found['dropped']}. To follow it, pass --shortest-word 2, or record with word_s = 2."
    together = [{**row, "theirs": _THEIR_TAGS.get(row["tag"])} for row in found["scores"] if not row["participant"]]
    caption = f"Decoder {found['decoder']}, one model a tag, people pooled; p is against chance. The paper's figures "
    yield from _table(together, caption + "are \u017d\u00e1k and Grosse-Wentrup's, with EEGNet (--decoder eegnet).")
    yield figures.tags(found["scores"])
    if across := found["permanova"]:
        yield f"PERMANOVA: pseudo-F {across['pseudo_f']:.2f}, p {p_text(across['p_value'])}. The paper's own p: 0.652."
    yield from _table(found["pairs"], "Differences in accuracy; p is corrected for the number of pairs.")
    yield from _table([row for row in found["scores"] if row["participant"]], "Each person's held-out words.")


def _cleaning(sessions: Sequence[Row]) -> Iterator[Part]:
    for method in dict.fromkeys(session["ica"] for session in sessions):
        yield f"ICA: {method.rstrip('.')}."
    if sessions:
        yield f"The 3 SD rule dropped {sum(session['trials_dropped'] for session in sessions)} trials in all."
    yield from figures.components(sessions)
    yield from _table(_removed(sessions), "Why ADJUST removed each component: its features against their thresholds.")


def _removed(sessions: Sequence[Row]) -> list[Row]:
    return [
        {
            "participant": s["participant"],
            "session": s["session"],
            "component": c["component"],
            "artefact": kind,
            "evidence": why,
        }
        for s in sessions
        for c in s["removed"]
        for kind, why in c["why"].items()
    ]


def _sections(paradigm: str, found: Row) -> Iterator[Section]:
    summary = [{**row, "theirs": _THEIRS.get((paradigm, row["condition"], row["method"]))} for row in found["summary"]]
    about = f"Means over people. Named decoders are causal and share their folds. {_ABOUT.get(paradigm, '')}"
    about += " Accuracy is by trial; balanced accuracy and AUC are by stimulus." * ("erp" in found)
    yield Section("Accuracy", [*_table(summary, about), *figures.accuracies(found["participants"])])
    caption = "First minus second, by flipping signs within people; p is corrected within each family of pairs."
    yield Section("Paired comparisons", _table(found["comparisons"], caption))
    yield Section("Tags", [part for result in found.get("tags", ()) for part in _tags(result)])
    yield Section("Evoked responses", [figures.erp(found["erp"])] if "erp" in found else [])
    yield Section("Spectra and feature weights", [figures.features(row) for row in found.get("features", ())])
    yield Section(
        "Behaviour against decoding", [*figures.behaviour(found["participants"]), *_table(found["behaviour"])]
    )
    caption = "Trained on one session and tested on the next, beside the cross-validated score within that next one."
    yield Section("Across days", [*figures.across_days(found["across_days"]), *_table(found["across_days"], caption)])
    yield Section(
        "Each participant", _table(found["participants"], "Guessing exceeds the chance level once in twenty.")
    )
    yield Section("Cleaning", list(_cleaning(found.get("cleaning", ()))))


def headlines(result: Row) -> list[str]:
    return [
        f"{paradigm}, {row['condition']}, {row['method']}: ".replace(", all,", ",")
        + (f"{row['accuracy']:.1%} right; " if row["accuracy"] is not None else "")
        + (f"AUC {row['auc']:.2f}" if row["auc"] else f"{row['above_chance']} of {row['people']} above chance")
        for paradigm, found in result["paradigms"].items()
        for row in found["summary"]
    ]


def _write_tables(folder: Path, paradigm: str, found: Row) -> None:
    tables = {name: found[name] for name in _TABLES} | {"components": _removed(found.get("cleaning", ()))}
    for name, key in (("tags", "scores"), ("tag_pairs", "pairs")):
        tables[name] = [{"decoder": tags["decoder"], **row} for tags in found.get("tags", ()) for row in tags[key]]
    tables["weights"] = [
        {"condition": row["condition"], "channel": channel, "hz": hz, "weight": weight}
        for row in found.get("features", ())
        for channel, weights in zip(row["channels"], row["weights"])
        for hz, weight in zip(row["hz"], weights)
    ]
    for name, rows in tables.items():
        path = folder / f"{paradigm}-{name}.tsv"
        if rows:
            write_or_put_beside(path, format_tsv(_columns(rows), rows))
        else:
            with suppress(PermissionError):  # an earlier table that is open in another program
                path.unlink(missing_ok=True)


def write_study(result: Row, folder: Path) -> Path:
    write_atomically(folder / "evaluation.json", json.dumps(result, allow_nan=False) + "\n")
    sections, several = [Section("Left out", _table(result["problems"]))], len(result["paradigms"]) > 1
    for paradigm, found in result["paradigms"].items():
        _write_tables(folder, paradigm, found)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # an ID in a script that the font lacks
            sections += [
                Section(f"{paradigm.capitalize()}: " * several + s.title, s.parts) for s in _sections(paradigm, found)
            ]
    sections.append(Section("Settings", [Folded("Options and versions", json.dumps(result["settings"], indent=1))]))
    people = {row["participant"] for found in result["paradigms"].values() for row in found["participants"]}
    text = f"Participants: {len(people)}. Inputs with a problem: {len({row['input'] for row in result['problems']})}."
    text += " Labels were shuffled, so all should be at chance." * result["settings"]["shuffled"]
    banner = Banner("weak" if result["problems"] else "plain", text, headlines(result))
    return write_page(
        folder / "report.html", "Evaluation", ", ".join(result["paradigms"]), result["simulated"], banner, sections
    )
