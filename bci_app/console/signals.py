"""Live pictures of the EEG: traces with markers, a spectrum, and channel quality."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGridLayout, QLabel, QWidget

from bci_app.common.markers import parse
from bci_app.console.feed import SHOWN_S, Recent
from bci_app.console.widgets import label
from bci_app.signal import quality
from bci_app.signal.positions import project_from_above

_ROW_UV, _MOST_ROWS, _MOST_MARKERS = 100, 32, 16
# Each state has a shape of its own, as well as a colour.
_LOOKS = {quality.GOOD: ("o", "#1a8a4a"), quality.NOISY: ("t1", "#e69f00"), quality.MAINS: ("s", "#e69f00")}
_BROKEN = ("x", "#c8372d")
_LEGEND = "\u25cf good   \u25b2 noisy   \u25a0 mains   \u2716 unusable"


def _plot(title: str) -> Any:
    plot = pg.PlotWidget(title=title, background="w", enableMenu=False)
    plot.setMouseEnabled(False, False)
    plot.hideButtons()
    return plot


class Signals(QWidget):
    def __init__(self) -> None:
        super().__init__()
        pg.setConfigOptions(foreground="#1d2330")
        self.traces = _plot(f"EEG, 1\u201340 Hz, {_ROW_UV} \u00b5V a row")
        self.spectrum, self.head = _plot("Median and top dB, by Hz"), _plot("Channel quality")
        self.problems: QLabel = label("")
        self.traces.setXRange(-SHOWN_S, 0, padding=0)
        self.curve, self._ticks = self.traces.plot(pen="#1c5fb8"), self.traces.plot(pen="#d55e00", connect="pairs")
        self.names = [pg.TextItem(color="#d55e00", anchor=(0, 0)) for _ in range(_MOST_MARKERS)]
        for name in self.names:
            self.traces.addItem(name)
        self._spectra = [self.spectrum.plot(pen=colour) for colour in ("#b5bcc9", "#1c5fb8")]
        self.spectrum.setXRange(1, 70)
        turn = np.linspace(0, 2 * np.pi, 80)
        self.head.plot(np.r_[np.sin(turn), -0.15, 0, 0.15], np.r_[np.cos(turn), 0.99, 1.18, 0.99], pen="#8791a3")
        self.head.setAspectLocked()
        for side in ("left", "bottom"):
            self.head.hideAxis(side)
        self.sites = pg.ScatterPlotItem(size=13, pen=None)
        self.head.addItem(self.sites)
        self._channels: tuple[str, ...] = ()
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.traces, 0, 0, 4, 1)
        for row, widget in enumerate((self.spectrum, self.head, label(_LEGEND), self.problems)):
            grid.addWidget(widget, row, 1)
        for index, (column, row) in enumerate(((5, 2), (2, 3))):
            grid.setColumnStretch(index, column)
            grid.setRowStretch(index, row)

    def blank(self, why: str) -> None:
        for item in (self.curve, self._ticks, *self._spectra, self.sites):
            item.clear()
        for name in self.names:
            name.setText("")
        self.problems.setText(why)

    def draw_traces(self, recent: Recent, markers: Iterable[tuple[float, str]]) -> None:
        step, rows = max(int(recent.rate_hz / 100), 1), min(len(recent.channels), _MOST_ROWS)
        if recent.channels != self._channels:
            self._channels = recent.channels
            self.traces.getAxis("left").setTicks([[(-row, name) for row, name in enumerate(recent.channels[:rows])]])
            self.traces.setYRange(-rows, 2, padding=0)
        times, values = recent.stamps[::step] - recent.stamps[-1], recent.filtered[::step, :rows].T / _ROW_UV
        joined = np.tile(np.append(np.diff(times) < 0.1, False), rows)
        self.curve.setData(
            np.tile(times, rows), (values.clip(-2, 2) - np.arange(rows)[:, None]).ravel(), connect=joined
        )
        meanings = ((stamp - recent.stamps[-1], text, parse(text)) for stamp, text in markers)
        shown = [
            (at, m.word or text)
            for at, text, m in meanings
            if -SHOWN_S < at <= 0 and m.verb in ("", "attend", "stimulus", "response")
        ]
        shown = shown[-_MOST_MARKERS:]
        self._ticks.setData(np.repeat([at for at, _ in shown], 2), np.tile([-rows, 2.0], len(shown)))
        for index, name in enumerate(self.names):
            at, text = shown[index] if index < len(shown) else (0, "")
            name.setPlainText(text[:14])
            name.setPos(at, 2.1)

    def draw_quality(self, recent: Recent) -> None:
        if len(raw := recent.raw[-round(4 * recent.rate_hz) :]) < 2 * recent.rate_hz:
            return
        hz, power = quality.spectrum(raw, recent.rate_hz)
        decibels, grades = 10 * np.log10(power[(hz >= 1) & (hz <= 70)] + 1e-3), quality.grade(raw, recent.rate_hz)
        for curve, values in zip(self._spectra, (decibels.max(axis=1), np.median(decibels, axis=1))):
            curve.setData(hz[(hz >= 1) & (hz <= 70)], values)
        places = project_from_above(recent.channels)
        unknown = np.flatnonzero(np.isnan(places[:, 0]))  # these stand in rows under the head
        places[unknown] = np.column_stack(
            [np.arange(len(unknown)) % 8 * 0.3 - 1.05, -1.4 - np.arange(len(unknown)) // 8 * 0.3]
        )
        symbols, colours = zip(*(_LOOKS.get(grade.state, _BROKEN) for grade in grades))
        self.sites.setData(pos=places, symbol=list(symbols), brush=list(map(pg.mkBrush, colours)))
        bad = [f"{name}: {grade}" for name, grade in zip(recent.channels, grades) if grade.state != quality.GOOD]
        self.problems.setText(
            ", ".join(bad[:6]) + ", \u2026" * (len(bad) > 6) or f"All {len(grades)} channels are good."
        )
