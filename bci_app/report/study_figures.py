"""The figures of an evaluation."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bci_app.analysis.responses import BANDS_HZ, p300
from bci_app.report import plots
from bci_app.report.page import Picture
from bci_app.study.people import Row, by

_MOST_MAPS = 30


def _paired(axes: Any, rows: Sequence[Row], varied: str, measure: str) -> None:
    """A line for each person, over bars for the means."""
    names = sorted({row[varied] for row in rows})
    cells = [{row[varied]: 100 * row[measure] for row in theirs} for theirs in by(rows, "participant").values()]
    table = np.array([[cell.get(name, np.nan) for name in names] for cell in cells])
    axes.bar([name.replace(" ", "\n") for name in names], np.nanmean(table, axis=0), color="#cfe0f3", width=0.6)
    axes.plot(table.T, "o-", color=plots.COLOURS[0], markersize=2.5, linewidth=0.6, alpha=0.7)
    axes.set(ylim=(0, 103), ylabel=f"{measure.replace('_', ' ')}, %".replace("auc", "AUC"))


def accuracies(participants: Sequence[Row]) -> Iterator[Picture]:
    groups = by(participants, "condition")
    measures = [
        key for key in ("accuracy", "auc") if participants and all(row[key] is not None for row in participants)
    ]
    if not measures:
        return
    figure, axes = plots.panels(len(groups) * len(measures), width=3.6)
    for panel, (measure, (name,), rows) in zip(axes, ((m, *item) for item in groups.items() for m in measures)):
        _paired(panel, rows, "method", measure)
        level = np.median([row["chance_level"] for row in rows]) if measure == "accuracy" else 0.5
        panel.axhline(100 * level, color="0.3", linestyle="--", linewidth=1)
        panel.set_title(name * (name != "all"))
    yield Picture.of(figure, "One line a person. Dashes mark the median chance level, or an AUC of one half.")


def tags(scores: Sequence[Row]) -> Picture:
    rows = [row for row in scores if row["participant"] and row["auc"] is not None]
    figure, axes = plots.panels(3)
    levels = {"accuracy": 100 * scores[0]["always_nontarget"], "balanced_accuracy": 50, "auc": 50}
    for panel, (measure, level) in zip(axes, levels.items() if rows else ()):
        _paired(panel, rows, "tag", measure)
        panel.axhline(level, color="0.3", linestyle="--", linewidth=1)
    return Picture.of(figure, "One line a person. Dashes mark what always answering non-target scores.")


def erp(found: Row) -> Picture:
    figure, (axes,) = plots.panels(1, width=6.5, height=3)
    ms, differs = 1000 * np.array(found["times"]), np.array(found["p_values"]) < 0.05
    plots.with_error(axes, ms, np.array(found["target"]), "target")
    plots.with_error(axes, ms, np.array(found["nontarget"]), "non-target")
    axes.plot(ms[differs], np.full(differs.sum(), axes.get_ylim()[0]), "ks", markersize=3, label="p < 0.05")
    axes.set(title=found["channel"], xlabel="ms from the marker", ylabel="\u00b5V")
    axes.legend(fontsize=8)
    size, latency = p300(np.mean(found["target"], axis=0), ms / 1000)
    caption = f"Grand average of {len(found['target'])}, with standard errors; the test is corrected over time."
    return Picture.of(figure, f"{caption} P300: {size:.1f} \u00b5V at {1000 * latency:.0f} ms.")


def features(found: Row) -> Picture:
    figure, axes = plots.panels(4, height=2.3)
    hz, weights = np.array(found["hz"]), np.array(found["weights"])
    for name, spectrum in zip(found["classes"], found["spectra"]):
        axes[0].plot(hz, spectrum, label=name, linewidth=1)
    axes[0].set(title="Spectrum", xlabel="Hz", ylabel="dB")
    axes[0].legend(fontsize=7)
    axes[1].plot(hz, weights.mean(axis=0), linewidth=1)
    axes[1].set(title="NCA weight", xlabel="Hz")
    for panel, rate in ((panel, rate) for panel in axes[:2] for rate in found["modulations_hz"]):
        panel.axvline(rate, color="0.5", linestyle=":", linewidth=1)
    for panel, (band, (low, high)) in zip(axes[2:], BANDS_HZ.items()):
        if (inside := (hz >= low) & (hz <= high)).any():
            plots.head_map(panel, weights[:, inside].mean(axis=1), found["channels"], f"Weight, {band}")
    caption = f"{found['condition'].capitalize()}: means of {found['sessions']} sessions."
    return Picture.of(figure, f"{caption} Dotted lines mark any modulation rates.")


def _scatter(
    rows: Sequence[Row], x: str, y: str, labels: dict[str, str], caption: str, diagonal: bool
) -> Iterator[Picture]:
    if groups := by((row for row in rows if None not in (row[x], row[y])), "condition"):
        figure, axes = plots.panels(len(groups), width=3.4, height=3, sharey=True)
        for panel, ((name,), group) in zip(axes, groups.items()):
            for marker, ((method,), points) in zip("o^sDv", sorted(by(group, "method").items())):
                panel.plot(
                    *([100 * row[key] for row in points] for key in (x, y)),
                    marker,
                    markersize=4,
                    alpha=0.7,
                    label=method,
                )
            if diagonal:
                panel.axline((70, 70), slope=1, color="0.6", linewidth=1)
            panel.set(title=name * (name != "all"), **labels)
        figure.legend(*axes[0].get_legend_handles_labels(), fontsize=8, loc="outside upper center", ncols=3)
        yield Picture.of(figure, caption)


def behaviour(participants: Sequence[Row]) -> Iterator[Picture]:
    labels = {"xlabel": "answers right, %", "ylabel": "decoded right, %"}
    return _scatter(participants, "behaviour", "accuracy", labels, "One point for each person and method.", False)


def across_days(rows: Sequence[Row]) -> Iterator[Picture]:
    key = "auc" if rows and rows[0]["auc"] is not None else "accuracy"
    labels = {"xlabel": "within the session, %", "ylabel": "from the session before, %"}
    caption = f"{'AUC' if key == 'auc' else 'Accuracy'}. Points on the line lose nothing between sessions."
    return _scatter(rows, f"within_{key}", key, labels, caption, True)


def components(sessions: Sequence[Row]) -> Iterator[Picture]:
    if removed := [(session, component) for session in sessions for component in session["removed"]]:
        figure, axes = plots.panels(6, -(-min(len(removed), _MOST_MAPS) // 6), height=1.7)
        for panel in axes:
            panel.set_axis_off()
        for panel, (session, component) in zip(axes, removed):
            title = f"{session['participant'][:12]}, no. {component['component']}\n{next(iter(component['why']))}"
            plots.head_map(panel, np.array(component["map"]), session["channels"], title, None)
            panel.title.set_fontsize(8)
        yield Picture.of(figure, f"Maps of {min(len(removed), _MOST_MAPS)} of the {len(removed)} components removed.")
