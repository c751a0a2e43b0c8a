"""Live pictures of the EEG: traces with markers, a spectrum, and channel quality."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt6.QtWidgets import QGridLayout, QWidget

from bci_app.common.markers import parse
from bci_app.console.feed import SHOWN_S, Recent
from bci_app.console.widgets import make_label
from bci_app.signal import quality
from bci_app.signal.positions import project_from_above
from hardware.inlets import StampedText

_ROW_UV = 100
_MOST_ROWS = 32
_REACH_ROWS = 2  # how far a trace may stray from its own row
_DRAWN_RATE_HZ = 100
_GAP_S = 0.1  # no line is drawn across a longer step
_MOST_MARKERS = 16
_SHOWN_VERBS = ("", "attend", "stimulus", "response")  # the first is that of another program's markers

_LEAST_GRADED_S = 2
_MOST_GRADED_S = 4
_SPECTRUM_LOW_HZ = 1
_SPECTRUM_HIGH_HZ = 70
_MOST_NAMED = 6  # bad channels

_BLUE = "#1c5fb8"
_ORANGE = "#d55e00"


class _Look(NamedTuple):
    symbol: str
    colour: str


# Each state has a shape of its own, as well as a colour.
_LOOKS = {
    quality.GOOD: _Look("o", "#1a8a4a"),
    quality.NOISY: _Look("t1", "#e69f00"),
    quality.MAINS: _Look("s", "#e69f00"),
}
_UNUSABLE = _Look("x", "#c8372d")
_LEGEND = "\u25cf good   \u25b2 noisy   \u25a0 mains   \u2716 unusable"


class _Tick(NamedTuple):
    time_s: float  # from the newest sample, so 0 or less
    name: str


class Signals(QWidget):
    """The traces on the left; the spectrum and the head, with its channels' quality, on the right."""

    def __init__(self) -> None:
        super().__init__()
        pg.setConfigOptions(foreground="#1d2330")
        self._set_up_traces()
        self._set_up_spectrum()
        self._set_up_head()
        self.problems = make_label("")
        self._lay_out()

    def _set_up_traces(self) -> None:
        self.traces = _make_plot(f"EEG, 1\u201340 Hz, {_ROW_UV} \u00b5V a row")
        self.traces.setXRange(-SHOWN_S, 0, padding=0)
        self.curve = self.traces.plot(pen=_BLUE)
        self._tick_lines = self.traces.plot(pen=_ORANGE, connect="pairs")
        self.names = [pg.TextItem(color=_ORANGE, anchor=(0, 0)) for _ in range(_MOST_MARKERS)]
        for name in self.names:
            self.traces.addItem(name)
        self._labelled_channels: tuple[str, ...] = ()

    def _set_up_spectrum(self) -> None:
        self.spectrum = _make_plot("Median and top dB, by Hz")
        self._top_spectrum = self.spectrum.plot(pen="#b5bcc9")
        self._median_spectrum = self.spectrum.plot(pen=_BLUE)
        self.spectrum.setXRange(_SPECTRUM_LOW_HZ, _SPECTRUM_HIGH_HZ)

    def _set_up_head(self) -> None:
        self.head = _make_plot("Channel quality")
        angles = np.linspace(0, 2 * np.pi, 80)
        nose_x = [-0.15, 0, 0.15]
        nose_y = [0.99, 1.18, 0.99]
        self.head.plot(np.append(np.sin(angles), nose_x), np.append(np.cos(angles), nose_y), pen="#8791a3")
        self.head.setAspectLocked()
        self.head.hideAxis("left")
        self.head.hideAxis("bottom")
        self.sites = pg.ScatterPlotItem(size=13, pen=None)
        self.head.addItem(self.sites)

    def _lay_out(self) -> None:
        right_column = (self.spectrum, self.head, make_label(_LEGEND), self.problems)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.traces, 0, 0, len(right_column), 1)  # it spans every row
        for row, widget in enumerate(right_column):
            grid.addWidget(widget, row, 1)
        grid.setColumnStretch(0, 5)
        grid.setColumnStretch(1, 2)
        grid.setRowStretch(0, 2)
        grid.setRowStretch(1, 3)

    def blank(self, why: str) -> None:
        """Show nothing but the reason."""
        for item in (self.curve, self._tick_lines, self._top_spectrum, self._median_spectrum, self.sites):
            item.clear()
        for name in self.names:
            name.setText("")
        self.problems.setText(why)

    def draw_traces(self, recent: Recent, markers: Iterable[StampedText]) -> None:
        """The first channel lies at height 0, the second at -1, and so on. The newest sample is at time 0."""
        rows = min(len(recent.channels), _MOST_ROWS)
        if recent.channels != self._labelled_channels:
            self._labelled_channels = recent.channels
            axis_labels = [(-row, name) for row, name in enumerate(recent.channels[:rows])]
            self.traces.getAxis("left").setTicks([axis_labels])
            self.traces.setYRange(-rows, _REACH_ROWS, padding=0)
        self._draw_curve(recent, rows)
        self._draw_ticks(_choose_ticks(markers, now=recent.stamps[-1]), rows)

    def _draw_curve(self, recent: Recent, rows: int) -> None:
        """All channels are one curve, which is broken at each gap and at the end of each channel."""
        step = max(int(recent.rate_hz / _DRAWN_RATE_HZ), 1)
        times_s = recent.stamps[::step] - recent.stamps[-1]
        deflections = recent.filtered[::step, :rows].T / _ROW_UV  # channels by samples
        heights = deflections.clip(-_REACH_ROWS, _REACH_ROWS) - np.arange(rows)[:, None]
        joins_next = np.append(np.diff(times_s) < _GAP_S, values=False)
        self.curve.setData(np.tile(times_s, rows), heights.ravel(), connect=np.tile(joins_next, rows))

    def _draw_ticks(self, ticks: list[_Tick], rows: int) -> None:
        times_s = [tick.time_s for tick in ticks]
        bottom_and_top = [-rows, float(_REACH_ROWS)]
        self._tick_lines.setData(np.repeat(times_s, 2), np.tile(bottom_and_top, len(ticks)))
        unused = [_Tick(time_s=0, name="")] * (len(self.names) - len(ticks))
        for text_item, tick in zip(self.names, ticks + unused):
            text_item.setPlainText(tick.name[:14])
            text_item.setPos(tick.time_s, _REACH_ROWS + 0.1)

    def draw_quality(self, recent: Recent) -> None:
        """The spectrum and the grades of the last few seconds, once there are enough."""
        raw = recent.raw[-round(_MOST_GRADED_S * recent.rate_hz) :]
        if len(raw) < _LEAST_GRADED_S * recent.rate_hz:
            return
        self._draw_spectrum(raw, recent.rate_hz)
        grades = quality.grade(raw, recent.rate_hz)
        looks = [_LOOKS.get(grade.state, _UNUSABLE) for grade in grades]
        self.sites.setData(
            pos=_place_channels(recent.channels),
            symbol=[look.symbol for look in looks],
            brush=[pg.mkBrush(look.colour) for look in looks],
        )
        self.problems.setText(_summarise_grades(recent.channels, grades))

    def _draw_spectrum(self, raw: np.ndarray, rate_hz: float) -> None:
        hz, power = quality.compute_spectrum(raw, rate_hz)
        shown = (hz >= _SPECTRUM_LOW_HZ) & (hz <= _SPECTRUM_HIGH_HZ)
        decibels = 10 * np.log10(power[shown] + 1e-3)  # frequencies by channels; a flat one has no power
        self._top_spectrum.setData(hz[shown], decibels.max(axis=1))
        self._median_spectrum.setData(hz[shown], np.median(decibels, axis=1))


def _make_plot(title: str) -> pg.PlotWidget:
    plot = pg.PlotWidget(title=title, background="w", enableMenu=False)
    plot.setMouseEnabled(x=False, y=False)
    plot.hideButtons()
    return plot


def _choose_ticks(markers: Iterable[StampedText], now: float) -> list[_Tick]:
    """The latest markers that lie on the traces and are worth showing."""
    ticks = []
    for marker in markers:
        time_s = marker.stamp - now
        meaning = parse(marker.text)
        if -SHOWN_S < time_s <= 0 and meaning.verb in _SHOWN_VERBS:
            ticks.append(_Tick(time_s, name=meaning.word or marker.text))
    return ticks[-_MOST_MARKERS:]


def _place_channels(channels: Sequence[str]) -> np.ndarray:
    """Channels by x and y. Those without a known place stand in rows of eight under the head."""
    places = project_from_above(channels)
    unknown = np.flatnonzero(np.isnan(places[:, 0]))
    for count, channel in enumerate(unknown):
        row, column = divmod(count, 8)
        places[channel] = (-1.05 + 0.3 * column, -1.4 - 0.3 * row)
    return places


def _summarise_grades(channels: Sequence[str], grades: Sequence[quality.Grade]) -> str:
    bad = [f"{name}: {grade}" for name, grade in zip(channels, grades) if grade.state != quality.GOOD]
    if not bad:
        return f"All {len(grades)} channels are good."
    if len(bad) > _MOST_NAMED:
        bad = [*bad[:_MOST_NAMED], "\u2026"]
    return ", ".join(bad)
