"""The sections on accuracy, bit rates and behaviour."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_app.analysis.scores import behaviour, group_by_condition, online_score
from bci_app.common.metrics import bits_per_minute
from bci_app.decoding.model import Model
from bci_app.decoding.verdict import describe, describe_delay
from bci_app.paradigms.intention import CHECK
from bci_app.report import plots
from bci_app.report.page import Banner, Part, Picture, Section, Table, number, p_text, percent
from bci_app.storage.session import Record, Session, read_attempts

_CHANCE = "The chance level is what guessing exceeds once in twenty runs."
_RATES = ("Bits/min of stimulation", "Bits/min on the wall clock")


def _headline(records: Sequence[Record], online: bool) -> str:
    done = [record for record in records if record["status"] == "done"]
    if not online:
        return f"{len(done)} trials are recorded. There is no model yet."
    if not (score := online_score(records)):
        return f"{sum(bool(r.get('choice')) for r in done)} selections in {len(done)} trials of free choice."
    undecided = f", {score['undecided']} undecided" if score["undecided"] else ""
    accuracy = f" ({score['accuracy']:.0%})" if score["decided"] else ""
    rate = f"{score['bits_wall']:.1f} bits/min on the wall clock"
    return f"Online: {score['correct']} of {score['decided']} decisions right{accuracy}{undecided}; {rate}."


def headline(session: Session) -> str:
    text = _headline(read_attempts(session.recordings()), session.info["mode"] != "calibration")
    return f"{text} Simulated." if session.info.get("simulated") else text


def banner(records: Sequence[Record], model: Model | None, online: bool) -> Banner:
    if model is None:
        return Banner("plain", _headline(records, online))
    verdict = model.verdict
    details = [describe(name, result) for name, result in verdict["conditions"].items()]
    if "eeg_delay_s" in verdict:
        details.append(describe_delay(verdict["eeg_delay_s"]))
    warnings = [f"Warning. {warning}" for warning in verdict["warnings"]]
    if not online:
        weak = warnings or "weak" in verdict["advice"]
        return Banner(
            "bad" if not verdict["above_chance"] else "weak" if weak else "good", verdict["advice"], details + warnings
        )
    if not (score := online_score(records)) or not score["decided"]:
        return Banner("plain", _headline(records, online), warnings)
    above = score["accuracy"] > score["chance_level"]
    text = f"That is {'above' if above else 'not above'} the chance level of {score['chance_level']:.0%}."
    return Banner("good" if above else "weak", _headline(records, online), [text, *warnings])


def _interval(result: dict[str, Any]) -> str:
    return "{:.0%}\u2013{:.0%}".format(*result["interval"]) if result.get("interval") else "\u2013"


def online_section(records: Sequence[Record]) -> Section:
    done = [record for record in records if record["status"] == "done" and "choice" in record]
    scores = {name: score for name, group in group_by_condition(records).items() if (score := online_score(group))}
    if not scores:
        rows = [
            (r["trial"], r.get("condition", ""), r["choice"] or "undecided", percent(r["confidence"])) for r in done
        ]
        return Section("Selections", [Table(("Trial", "Condition", "Choice", "Confidence"), rows)] if rows else [])
    columns = ("", "Right", "Undecided", "Accuracy", "95% interval", "Chance level", "Seconds a trial", *_RATES)
    table = [
        (
            *(name, f"{s['correct']} of {s['decided']}", s["undecided"], percent(s["accuracy"]), _interval(s)),
            *(
                percent(s["chance_level"]),
                number(s["seconds"], 1),
                number(s["bits_stimulation"]),
                number(s["bits_wall"]),
            ),
        )
        for name, s in scores.items()
    ]
    caption = f"{_CHANCE} The wall clock includes cues, feedback, "
    parts: list[Part] = [Table(columns, table, caption + "pauses and repeated trials, but not breaks.")]
    pairs = Counter((r["target"], r["choice"] or "undecided") for r in done if r["target"])
    targets = sorted({target for target, _ in pairs})
    choices = targets + sorted({choice for _, choice in pairs} - set(targets))
    if len(choices) <= 12:
        figure, (axes,) = plots.panels(1, width=3.8, height=3.2)
        plots.confusion(axes, np.array([[pairs[t, c] for c in choices] for t in targets]), targets, choices, "Online")
        parts.append(Picture.of(figure, "Confusion matrix: trials by cue and by decision."))
    return Section("Online accuracy", parts)


def calibration_section(model: Model, records: Sequence[Record], online: bool) -> Section:
    """`records` give the times for the bit rates, if this session is the calibration."""
    results, groups, rows = model.verdict["conditions"], group_by_condition(records), []
    for name, result in results.items():
        row = [name, result.get("trials", "\u2013"), percent(result.get("accuracy")), _interval(result)]
        row += [percent(result.get("chance_level")), percent(result["balanced_accuracy"]), number(result.get("auc"))]
        done = [record for record in groups.get(name, records) if record["status"] == "done"]
        for key in () if online else ("stimulation_s", "wall_s"):
            seconds = float(np.mean([record[key] for record in done])) if done else 0
            row.append(
                number(
                    bits_per_minute(result["accuracy"], result["options"], seconds) if "accuracy" in result else None
                )
            )
        rows.append([*row, p_text(result["p_value"])])
    balanced = "Balanced accuracy" + " per stimulus" * (model.protocol.kind == "erp")
    columns = ("", "Trials", "Accuracy", "95% interval", "Chance level", balanced, "AUC", *_RATES * (not online), "p")
    keep = [index for index in range(len(columns)) if any(row[index] != "\u2013" for row in rows)]
    caption = f"Decoder {model.verdict['decoder']}, cross-validated by trial. {_CHANCE}"
    figure, axes = plots.panels(len(results), height=2.9, width=3.3)
    for panel, (name, result) in zip(axes, results.items()):
        plots.confusion(panel, np.array(result["confusion"]), result["classes"], result["classes"], name)
    table = Table([columns[index] for index in keep], [[row[index] for index in keep] for row in rows], caption)
    picture = Picture.of(figure, "Confusion matrix of the held-out calibration data.")
    return Section("The model's calibration" if online else "Accuracy", [table, picture])


def behaviour_section(records: Sequence[Record]) -> Section:
    scores = {name: score for name, group in group_by_condition(records).items() if (score := behaviour(group))}
    rows = [
        (name, f"{s['correct']} of {s['asked']}", percent(s["accuracy"]), number(s["median_s"]))
        for name, s in scores.items()
    ]
    parts: list[Part] = [Table(("", "Answers right", "Share", "Median seconds"), rows)] if rows else []
    if checks := scores.get(CHECK):
        alarms = scores["all"]["asked"] - scores["all"]["correct"] - checks["asked"] + checks["correct"]
        parts.insert(0, f"Attention checks: {checks['correct']} of {checks['asked']} noticed; {alarms} false alarms.")
    return Section("Behaviour", parts)
