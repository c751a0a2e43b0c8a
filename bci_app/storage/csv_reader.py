"""CSV recordings: a header row, a time column, a column for each channel, and perhaps marker columns."""

import csv
import io
import math
import re
from collections.abc import Iterator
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
_NAME_AND_UNIT = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]])?", re.DOTALL)
_USUAL_RATES_HZ = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 600, 1000, 1024, 2000, 2048)


def _number(text: str) -> float | None:
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return None


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip().strip("\0") for cell in row]
        if any(cells):
            yield reader.line_num, cells


def _is_data(cells: list[str]) -> bool:
    numbers = sum(_number(cell) is not None for cell in cells)
    return numbers >= 2 and 2 * numbers >= sum(map(bool, cells))


def _is_unit(cell: str) -> bool:
    return cell.strip("()[]").lower() in ("", "-", "s", "ms") or unit_scale(cell.strip("()[]")) is not None


def _find_header(path: Path, text: str) -> tuple[str, int, list[str]]:
    """The delimiter, and the last row before the numbers begin; title lines may stand above it, and units below."""
    for delimiter in "\t;|,":
        above: tuple[int, list[str]] | None = None
        for line, cells in _rows(text[:200_000], delimiter):
            if _is_data(cells):
                if above and sum(map(bool, above[1])) > 1:
                    return delimiter, *above
                break
            if above and len(cells) == len(above[1]) and all(map(_is_unit, cells)):
                cells = [
                    f"{name} ({unit.strip('()[]')})" if unit.strip("-") else name for name, unit in zip(above[1], cells)
                ]
            above = line, cells
    raise BciError(f"{path} has no row of column names followed by numbers. Start it like: time,Fz,Cz,marker")


def _column(path: Path, name: str, lines: list[int], cells: list[str], decimal_comma: bool) -> np.ndarray:
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        value = _number(cell) if cell.lower() not in ("", "na", "n/a") else math.nan
        if value is None or ("." if decimal_comma else ",") in cell:
            raise BciError(
                f'{path}, line {lines[index]}: "{cell}" in column "{name}" is not a plain number. '
                "Use one decimal sign throughout, no thousands separators, and seconds for time."
            )
        values[index] = value
    return values


def _stamps_and_rate(path: Path, times: np.ndarray | None, rows: int, given_hz: float) -> tuple[np.ndarray, float]:
    if times is None:
        if not given_hz:
            raise BciError(f'{path} has no column called "time" or "timestamps". Add one in seconds, or pass --rate.')
        return np.arange(rows) / given_hz, given_hz
    if rows < 2 or not np.isfinite(times).all() or np.ptp(times) == 0:
        raise BciError(f"{path} needs a time in every row, and times that rise. Mend the column or remove it.")
    if given_hz:
        return times, given_hz
    lag = min(max(rows // 10, 1), 200)
    rough = lag / max(float(np.median(times[lag:] - times[:-lag])), 1e-9)
    if rough < 5:
        raise BciError(f'{path} would have {rough:.2g} rows a second. If time is in milliseconds, call it "time_ms".')
    limits.check_stream(path.name, 1, rough)
    true = measure_timing(times, rough).rate_hz
    usual = min(_USUAL_RATES_HZ, key=lambda rate: abs(rate - true))
    return times, float(usual) if abs(usual / true - 1) < 0.005 else round(true, 3)


def read_csv(path: Path, options: ReadOptions) -> Source:
    text = read_text(path, limits.RECORDING_BYTES // 8)
    delimiter, header_line, titles = _find_header(path, text)
    limits.at_most(len(titles), limits.CHANNELS, f"The number of columns in {path}", "Put one sample in each row.")
    lines, table = [], []
    for line, cells in _rows(text, delimiter):
        if line > header_line and cells != titles:
            if any(cells[len(titles) :]) or (len(cells) < len(titles) and _cut_short(titles[len(cells) :])):
                raise BciError(f"{path}, line {line}: {len(cells)} values for {len(titles)} columns. Mend that line.")
            lines.append(line)
            table.append(cells + [""] * (len(titles) - len(cells)))
    columns = {}
    for index, title in enumerate(titles):
        if title in columns:
            raise BciError(f'{path} has two columns called "{title}". Rename one.')
        if title and not title.lower().startswith("unnamed"):
            columns[title] = [row[index] for row in table]
    marks = [columns.pop(title) for title in list(columns) if _MARKER.fullmatch(title)]
    remarks = [t for t, cells in columns.items() if any(cells) and all(_number(cell) is None for cell in cells)]
    notes = [
        f'Column "{title}" holds no number, and was left out. If it holds markers, call it "marker".'
        for title in remarks
    ]
    columns = {title: cells for title, cells in columns.items() if title not in remarks}
    comma = sum(cell.count(",") - cell.count(".") for cells in columns.values() for cell in cells[:200]) > 0
    times, labels, units, data = None, [], [], []
    for title, cells in columns.items():
        name, unit = _NAME_AND_UNIT.fullmatch(title).groups("")  # type: ignore[union-attr]
        values = _column(path, title, lines, cells, comma)
        if times is None and (clock := _TIME.fullmatch(name)):
            times = values / (1000 if (clock["unit"] or unit).lower() == "ms" else 1)
        else:
            labels.append(name if unit_scale(unit) else title)
            units.append(unit)
            data.append(values)
    stamps, rate_hz = _stamps_and_rate(path, times, len(table), options.rate_hz)
    markers = sorted((marker for cells in marks for marker in _markers(cells, stamps)), key=lambda marker: marker.time)
    header = StreamHeader(path.name, rate_hz, tuple(labels), ("",) * len(labels), tuple(units))
    return Source(header, np.array(data).T, stamps, markers, notes=notes)


def _cut_short(missing: list[str]) -> bool:
    """A row may leave out empty marker cells at its end, but no sample."""
    return any(title and not _MARKER.fullmatch(title) for title in missing)


def _markers(cells: list[str], stamps: np.ndarray) -> Iterator[Marker]:
    """A code held over several rows is one marker."""
    previous = ""
    for cell, stamp in zip(cells, stamps):
        number = _number(cell)
        text = cell if number is None else "" if number == 0 or math.isnan(number) else f"{number:.10g}"
        if text and text != previous:
            yield Marker(float(stamp), text)
        previous = text
