"""Reading text as people save it, and keeping users' text harmless in paths and tables."""

import codecs
import hashlib
import logging
import os
import re
import shlex
import subprocess
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from bci_app.common import limits
from bci_app.common.errors import BciError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_log = logging.getLogger(__name__)


def read_text(path: Path, most_bytes: int = limits.SETTINGS_BYTES) -> str:
    """The file's text with plain newlines, whatever its encoding."""
    try:
        limits.at_most(path.stat().st_size, most_bytes, f"The size in bytes of {path}", "Is it the right file?")
        data = path.read_bytes()
    except OSError as error:
        raise BciError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:200]:
        encoding = "utf-16-le" if data[1:200:2].count(0) > data[0:200:2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise BciError(f"{path} is not readable text. Save it as UTF-8.") from error
        text = data.decode("cp1252", errors="replace")
        word = re.search(r"\w*[^\x00-\x7f]\w*", text)
        _log.warning(
            '%s is not UTF-8, so it was read as Windows-1252. If "%s" looks wrong, save it as UTF-8.',
            path,
            word and word.group(),
        )
    text = text.replace("\xa0", " ")  # word processors put in spaces that do not break
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"))


def make_safe_name(text: str) -> str:
    """One path component that stands for this text and no other, on every system."""
    text = unicodedata.normalize("NFC", text)
    if re.fullmatch(r"\w[\w-]{0,47}", text) and not _WINDOWS_DEVICES.fullmatch(text):
        return text
    digest = hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:8]
    letters = "_".join(re.findall(r"[^_\W]+", text))
    return f"{letters[:32] or 'id'}+{digest}"


def quote_argument(argument: str) -> str:
    """As it must be typed in this system's shell."""
    return subprocess.list2cmdline([argument]) if os.name == "nt" else shlex.quote(argument)


def make_printable(text: str) -> str:
    """Without the control characters that terminals obey and XML forbids."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def format_cell(value: object) -> str:
    """One TSV cell that no spreadsheet runs as a formula."""
    if value is None:
        return "n/a"
    if not isinstance(value, str):
        return f"{value:.10g}" if isinstance(value, float) else str(value)
    text = re.sub(r"[\t\n\r\u2028\u2029]", " ", make_printable(value))
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@", '"')) else text or "n/a"


def format_tsv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    lines = [columns, *([row.get(column) for column in columns] for row in rows)]
    return "".join("\t".join(map(format_cell, line)) + "\n" for line in lines)
