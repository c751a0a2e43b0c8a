"""The figures of an evaluation. Those that may have nothing to show are generators."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bci_app.analysis.responses import average_in_bands, measure_p300
from bci_app.decoding.figures import ALL
from bci_app.report import plots
from bci_app.report.page import Picture
from bci_app.study.chain import Features, SessionCleaning
from bci_app.study.people import GrandAverage

_MOST_MAPS = 30
_MAPS_A_ROW = 6
_MEASURES = {"accuracy": "accuracy, %", "balanced_accuracy": "balanced accuracy, %", "auc": "AUC, %"}


class _Axis(NamedTuple):
    column: str
    label: str


def _name_panel(condition: object) -> str:
    return "" if condition == ALL else str(condition)


def _draw_people(axes: Axes, rows: pd.DataFrame, varied: str, measure: str, level: float) -> None:
    """A line for each person, over bars for the means, and dashes at `level`."""
    percentages = 100 * rows.pivot(index="participant", columns=varied, values=measure)
    names = [name.replace(" ", "\n") for name in percentages.columns]
    axes.bar(names, percentages.mean(), color="#cfe0f3", width=0.6)
    axes.plot(percentages.to_numpy().T, "o-", color=plots.COLOURS[0], markersize=2.5, linewidth=0.6, alpha=0.7)
    axes.set(ylim=(0, 103), ylabel=_MEASURES[measure])
    axes.axhline(100 * level, color="0.3", linestyle="--", linewidth=1)


def draw_accuracies(participants: pd.DataFrame) -> Iterator[Picture]:
    measures = [measure for measure in ("accuracy", "auc") if participants[measure].notna().all()]
    if participants.empty or not measures:
        return
    groups = participants.groupby("condition", sort=False)
    figure, panels = plots.make_panels(len(groups) * len(measures), width=3.6)
    for condition, rows in groups:
        for measure in measures:
            panel = panels.pop(0)
            level = rows["chance_level"].median() if measure == "accuracy" else 0.5
            _draw_people(panel, rows, "method", measure, level)
            panel.set_title(_name_panel(condition))
    yield Picture.of(figure, "One line a person. Dashes mark the median chance level, or an AUC of one half.")


def draw_tags(scores: pd.DataFrame) -> Picture:
    rows = scores.dropna(subset=["participant", "auc"])
    levels = {"accuracy": scores["always_nontarget"].iloc[0], "balanced_accuracy": 0.5, "auc": 0.5}
    figure, panels = plots.make_panels(len(levels))
    if not rows.empty:
        for panel, (measure, level) in zip(panels, levels.items()):
            _draw_people(panel, rows, "tag", measure, level)
    return Picture.of(figure, "One line a person. Dashes mark what always answering non-target scores.")


def draw_grand_average(average: GrandAverage) -> Picture:
    times_ms = 1000 * np.array(average.times)
    differing_ms = times_ms[np.array(average.p_values) < 0.05]
    figure, (axes,) = plots.make_panels(1, width=6.5, height=3)
    plots.draw_mean(axes, times_ms, np.array(average.target), "target")
    plots.draw_mean(axes, times_ms, np.array(average.nontarget), "non-target")
    bottom, _ = axes.get_ylim()
    axes.plot(differing_ms, np.full(len(differing_ms), bottom), "ks", markersize=3, label="p < 0.05")
    axes.set(title=average.channel, xlabel="ms from the marker", ylabel="\u00b5V")
    axes.legend(fontsize=8)
    peak = measure_p300(np.mean(average.target, axis=0), times_ms / 1000)
    caption = f"Grand average of {len(average.target)}, with standard errors; the test is corrected over time."
    return Picture.of(figure, f"{caption} P300: {peak.amplitude_uv:.1f} \u00b5V at {1000 * peak.latency_s:.0f} ms.")


def draw_features(features: Features) -> Picture:
    hz = np.array(features.hz)
    weights = np.array(features.weights)
    figure, (spectrum_panel, weight_panel, *map_panels) = plots.make_panels(4, height=2.3)
    for name, spectrum in zip(features.classes, features.spectra):
        spectrum_panel.plot(hz, spectrum, label=name, linewidth=1)
    spectrum_panel.set(title="Spectrum", xlabel="Hz", ylabel="dB")
    spectrum_panel.legend(fontsize=7)
    weight_panel.plot(hz, weights.mean(axis=0), linewidth=1)
    weight_panel.set(title="NCA weight", xlabel="Hz")
    for panel in (spectrum_panel, weight_panel):
        for modulation_hz in features.modulations_hz:
            panel.axvline(modulation_hz, color="0.5", linestyle=":", linewidth=1)
    for panel, (band, values) in zip(map_panels, average_in_bands(weights, hz).items()):
        plots.draw_head_map(panel, values, features.channels, f"Weight, {band}")
    caption = f"{features.condition.capitalize()}: means of {features.sessions} sessions."
    return Picture.of(figure, f"{caption} Dotted lines mark any modulation rates.")


def _draw_scatter(rows: pd.DataFrame, x: _Axis, y: _Axis, caption: str, *, diagonal: bool) -> Iterator[Picture]:
    """A panel for each condition, and a symbol for each method."""
    rows = rows.dropna(subset=[x.column, y.column])
    if rows.empty:
        return
    groups = rows.groupby("condition", sort=False)
    figure, panels = plots.make_panels(len(groups), width=3.4, height=3, sharey=True)
    for panel, (condition, group) in zip(panels, groups):
        for symbol, (method, points) in zip("o^sDv", group.groupby("method")):
            panel.plot(100 * points[x.column], 100 * points[y.column], symbol, markersize=4, alpha=0.7, label=method)
        if diagonal:
            panel.axline((70, 70), slope=1, color="0.6", linewidth=1)
        panel.set(title=_name_panel(condition), xlabel=x.label, ylabel=y.label)
    figure.legend(*panels[0].get_legend_handles_labels(), fontsize=8, loc="outside upper center", ncols=3)
    yield Picture.of(figure, caption)


def draw_behaviour(participants: pd.DataFrame) -> Iterator[Picture]:
    x = _Axis("behaviour", "answers right, %")
    y = _Axis("accuracy", "decoded right, %")
    return _draw_scatter(participants, x, y, "One point for each person and method.", diagonal=False)


def draw_across_days(rows: pd.DataFrame) -> Iterator[Picture]:
    has_auc = rows["auc"].notna().any()
    measure = "auc" if has_auc else "accuracy"
    x = _Axis(f"within_{measure}", "within the session, %")
    y = _Axis(measure, "from the session before, %")
    caption = f"{'AUC' if has_auc else 'Accuracy'}. Points on the line lose nothing between sessions."
    return _draw_scatter(rows, x, y, caption, diagonal=True)


def draw_components(sessions: Sequence[SessionCleaning]) -> Iterator[Picture]:
    removed = [(session, component) for session in sessions for component in session.removed]
    shown = removed[:_MOST_MAPS]
    if not shown:
        return
    figure, panels = plots.make_panels(_MAPS_A_ROW, math.ceil(len(shown) / _MAPS_A_ROW), height=1.7)
    for panel in panels:
        panel.set_axis_off()
    for panel, (session, component) in zip(panels, shown):
        artefact = next(iter(component["why"]))
        title = f"{session.participant[:12]}, no. {component['component']}\n{artefact}"
        plots.draw_head_map(panel, np.array(component["map"]), session.channels, title, unit=None)
        panel.title.set_fontsize(8)
    yield Picture.of(figure, f"Maps of {len(shown)} of the {len(removed)} components removed.")
