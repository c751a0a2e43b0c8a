"""CSV recordings: a header row, a time column, a column for each channel, and perhaps marker columns."""

import csv
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.markers import Marker
from bci_app.common.text import read_text
from bci_app.signal.channels import unit_scale
from bci_app.signal.stamps import measure_timing
from bci_app.storage.source import ReadOptions, Source
from hardware.header import StreamHeader

_TIME = re.compile(r"(lsl[ _]?)?(t|time|times|time[ _]?stamps?|seconds)([ _](?P<unit>m?s))?", re.IGNORECASE)
_MARKER = re.compile(r"(marker|event|trigger|stim|annotation|label)s?[ _]?\d*", re.IGNORECASE)
_NAME_AND_UNIT = re.compile(r"(?P<name>.*?)\s*[(\[](?P<unit>.*)[)\]]", re.DOTALL)  # "Fz (uV)" or "Fz [uV]"
_DELIMITERS = ("\t", ";", "|", ",")  # the comma is last, as it may be a decimal sign
_BRACKETS = "()[]"
_MISSING = ("", "na", "n/a")
_SNIFFED_CHARACTERS = 200_000  # for the header
_SNIFFED_ROWS = 200  # for the decimal sign
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048)
_RATE_TOLERANCE = 0.005  # a measured rate this near to a usual one is taken for it
_LEAST_RATE_HZ = 5


@dataclass(frozen=True)
class _Row:
    line: int  # in the file, from 1
    cells: list[str]


@dataclass(frozen=True)
class _Column:
    title: str
    cells: list[str]
    lines: list[int]  # of each cell


@dataclass(frozen=True)
class _Channel:
    label: str
    unit: str
    values: np.ndarray


def read_csv(path: Path, options: ReadOptions) -> Source:
    """The delimiter, the decimal sign and the role of each column are told from the file itself."""
    text = read_text(path, limits.RECORDING_BYTES // 8)
    delimiter, title_row = _find_header(path, text)
    limits.at_most(
        len(title_row.cells), limits.CHANNELS, f"The number of columns in {path}", "Put one sample in each row."
    )
    rows = _read_body(path, text, delimiter, title_row)

    marker_columns = []
    number_columns = []
    notes = []
    for column in _split_columns(path, title_row.cells, rows):
        if _MARKER.fullmatch(column.title):
            marker_columns.append(column)
        elif _holds_only_words(column):
            notes.append(
                f'Column "{column.title}" holds no number, and was left out. If it holds markers, call it "marker".'
            )
        else:
            number_columns.append(column)

    times_s, channels = _read_times_and_channels(path, number_columns)
    stamps, rate_hz = _find_stamps_and_rate(path, times_s, len(rows), options.rate_hz)
    header = StreamHeader(
        name=path.name,
        rate_hz=rate_hz,
        labels=tuple(channel.label for channel in channels),
        types=("",) * len(channels),
        units=tuple(channel.unit for channel in channels),
    )
    samples = np.array([channel.values for channel in channels]).T
    return Source(header, samples, stamps, markers=_read_markers(marker_columns, stamps), notes=notes)


# From text to columns


def _split_rows(text: str, delimiter: str) -> Iterator[_Row]:
    """Those that are not blank."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for raw_cells in reader:
        cells = [cell.strip().strip("\0") for cell in raw_cells]
        if any(cells):
            yield _Row(reader.line_num, cells)


def _find_header(path: Path, text: str) -> tuple[str, _Row]:
    """The delimiter, and the row of column titles."""
    for delimiter in _DELIMITERS:
        title_row = _find_title_row(text[:_SNIFFED_CHARACTERS], delimiter)
        if title_row and _count_filled(title_row) > 1:
            return delimiter, title_row
    raise BciError(f"{path} has no row of column names followed by numbers. Start it like: time,Fz,Cz,marker")


def _find_title_row(text: str, delimiter: str) -> _Row | None:
    """The last row before the numbers begin. Other lines may stand above it, and units below, which join it."""
    above = None
    for row in _split_rows(text, delimiter):
        if _is_data(row):
            return above
        if above and len(row.cells) == len(above.cells) and all(_is_unit(cell) for cell in row.cells):
            titles = [_join_unit(name, unit) for name, unit in zip(above.cells, row.cells)]
            above = _Row(row.line, titles)
        else:
            above = row
    return None


def _count_filled(row: _Row) -> int:
    return len([cell for cell in row.cells if cell])


def _is_data(row: _Row) -> bool:
    numbers = [cell for cell in row.cells if _parse_number(cell) is not None]
    return len(numbers) >= 2 and len(numbers) >= _count_filled(row) / 2


def _is_unit(cell: str) -> bool:
    unit = cell.strip(_BRACKETS)
    return unit.lower() in ("", "-", "s", "ms") or unit_scale(unit) is not None


def _join_unit(name: str, unit: str) -> str:
    if not unit.strip("-"):
        return name
    return f"{name} ({unit.strip(_BRACKETS)})"


def _read_body(path: Path, text: str, delimiter: str, title_row: _Row) -> list[_Row]:
    """The rows under the titles, each with a cell for every title. The titles may come again, and are skipped."""
    titles = title_row.cells
    rows = []
    for row in _split_rows(text, delimiter):
        if row.line <= title_row.line or row.cells == titles:
            continue
        extra_cells = row.cells[len(titles) :]
        missing_titles = titles[len(row.cells) :]
        if any(extra_cells) or not _may_be_left_out(missing_titles):
            raise BciError(
                f"{path}, line {row.line}: {len(row.cells)} values for {len(titles)} columns. Mend that line."
            )
        row.cells.extend([""] * len(missing_titles))
        rows.append(row)
    return rows


def _may_be_left_out(titles: list[str]) -> bool:
    """A row may leave out empty marker cells at its end, but no sample."""
    return all(not title or _MARKER.fullmatch(title) for title in titles)


def _split_columns(path: Path, titles: list[str], rows: list[_Row]) -> list[_Column]:
    """Those that have a title. pandas calls its index "Unnamed"."""
    lines = [row.line for row in rows]
    columns: dict[str, _Column] = {}
    for index, title in enumerate(titles):
        if title in columns:
            raise BciError(f'{path} has two columns called "{title}". Rename one.')
        if title and not title.lower().startswith("unnamed"):
            columns[title] = _Column(title, cells=[row.cells[index] for row in rows], lines=lines)
    return list(columns.values())


# From columns to numbers and markers


def _parse_number(text: str) -> float | None:
    """With either decimal sign, and either minus."""
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def _holds_only_words(column: _Column) -> bool:
    return any(column.cells) and all(_parse_number(cell) is None for cell in column.cells)


def _read_times_and_channels(path: Path, columns: list[_Column]) -> tuple[np.ndarray | None, list[_Channel]]:
    """The first column that is titled as a time, in seconds, and all the others."""
    wrong_sign = "." if _uses_decimal_comma(columns) else ","
    times_s = None
    channels = []
    for column in columns:
        values = _read_values(path, column, wrong_sign)
        name, unit = _split_title(column.title)
        time_title = _TIME.fullmatch(name)
        if time_title and times_s is None:
            time_unit = time_title["unit"] or unit
            times_s = values / 1000 if time_unit.lower() == "ms" else values
        else:
            label = name if unit_scale(unit) else column.title  # other brackets are part of the name
            channels.append(_Channel(label, unit, values))
    return times_s, channels


def _uses_decimal_comma(columns: list[_Column]) -> bool:
    sample = "".join("".join(column.cells[:_SNIFFED_ROWS]) for column in columns)
    return sample.count(",") > sample.count(".")


def _split_title(title: str) -> tuple[str, str]:
    """The name, and the unit if one follows in brackets."""
    match = _NAME_AND_UNIT.fullmatch(title)
    if not match:
        return title.rstrip(), ""
    return match["name"], match["unit"]


def _read_values(path: Path, column: _Column, wrong_sign: str) -> np.ndarray:
    """`wrong_sign` is the decimal sign that the file does not use, which could only separate thousands."""
    values = np.empty(len(column.cells))
    for index, cell in enumerate(column.cells):
        value = math.nan if cell.lower() in _MISSING else _parse_number(cell)
        if value is None or wrong_sign in cell:
            raise BciError(
                f'{path}, line {column.lines[index]}: "{cell}" in column "{column.title}" is not a plain number. '
                "Use one decimal sign throughout, no thousands separators, and seconds for time."
            )
        values[index] = value
    return values


def _find_stamps_and_rate(
    path: Path, times_s: np.ndarray | None, row_count: int, given_hz: float
) -> tuple[np.ndarray, float]:
    if times_s is None:
        if not given_hz:
            raise BciError(f'{path} has no column called "time" or "timestamps". Add one in seconds, or pass --rate.')
        return np.arange(row_count) / given_hz, given_hz
    if row_count < 2 or not np.isfinite(times_s).all() or np.ptp(times_s) == 0:
        raise BciError(f"{path} needs a time in every row, and times that rise. Mend the column or remove it.")
    return times_s, given_hz or _estimate_rate(path, times_s)


def _estimate_rate(path: Path, times_s: np.ndarray) -> float:
    """A rough rate comes from spans of many rows, which bursts and rounded times do not upset. It is then refined."""
    span_rows = min(max(len(times_s) // 10, 1), 200)
    span_s = float(np.median(times_s[span_rows:] - times_s[:-span_rows]))
    rough_hz = span_rows / max(span_s, 1e-9)
    if rough_hz < _LEAST_RATE_HZ:
        raise BciError(
            f'{path} would have {rough_hz:.2g} rows a second. If time is in milliseconds, call it "time_ms".'
        )
    limits.check_stream(path.name, channels=1, rate_hz=rough_hz)
    true_hz = measure_timing(times_s, rough_hz).rate_hz
    usual_hz = min(_USUAL_RATES_HZ, key=lambda rate_hz: abs(rate_hz - true_hz))
    if abs(usual_hz / true_hz - 1) < _RATE_TOLERANCE:
        return float(usual_hz)
    return round(true_hz, 3)


def _read_markers(columns: list[_Column], stamps: np.ndarray) -> list[Marker]:
    """In order of time. A code held over several rows is one marker."""
    markers = []
    for column in columns:
        previous = ""
        for cell, stamp in zip(column.cells, stamps):
            text = _spell_marker(cell)
            if text and text != previous:
                markers.append(Marker(float(stamp), text))
            previous = text
    return sorted(markers, key=lambda marker: marker.time)


def _spell_marker(cell: str) -> str:
    """Words stay as they are, "2.0" becomes "2", and 0 or NaN is no marker."""
    number = _parse_number(cell)
    if number is None:
        return cell
    if number == 0 or math.isnan(number):
        return ""
    return f"{number:.10g}"
