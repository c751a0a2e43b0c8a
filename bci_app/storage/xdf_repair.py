"""Finding how much of an XDF file is whole, before pyxdf believes any size that it declares."""

import struct
import xml.etree.ElementTree as ET
from collections import Counter
from dataclasses import dataclass, field
from typing import BinaryIO

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.storage.xdf_writer import CLOCK_OFFSET, MAGIC, SAMPLES, STREAM_FOOTER, STREAM_HEADER

_VALUE_BYTES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}
_XML_BYTES = 16 * 2**20


@dataclass
class Survey:
    whole_bytes: int = 0
    sample_bytes: dict[int, int] = field(default_factory=dict)  # by stream, the least that one sample takes
    counts: Counter[int] = field(default_factory=Counter)  # by stream, its samples


def _count(file: BinaryIO) -> int:
    size = file.read(1)
    if size not in (b"\x01", b"\x04", b"\x08") or len(data := file.read(size[0])) < size[0]:
        raise ValueError("no length here")
    return int.from_bytes(data, "little")


def _stream_header(xml: bytes, name: str) -> int:
    if b"<!ENTITY" in xml:
        raise ValueError("entities could expand without limit")
    info = ET.fromstring(xml.decode(errors="replace"))
    channels = int(info.findtext("channel_count", ""))
    limits.at_most(channels, 16 * limits.CHANNELS, f"A stream's channel count in {name}", "Is the file damaged?")
    if channels < 0:
        raise ValueError("negative channel count")
    return 1 + channels * _VALUE_BYTES[info.findtext("channel_format", "")]


def survey(file: BinaryIO, name: str) -> Survey:
    """Walk the chunks up to the first that is cut short or makes no sense."""
    size = file.seek(0, 2)
    file.seek(0)
    if file.read(4) != MAGIC:
        raise BciError(f"{name} does not begin as an XDF file does. It is empty, cut very short, or of another format.")
    found = Survey(4)
    try:
        while found.whole_bytes < size:
            length = _count(file)
            end = file.tell() + length
            if length < 2 or end > size:
                break
            (tag,) = struct.unpack("<H", file.read(2))
            if tag in (STREAM_HEADER, SAMPLES, CLOCK_OFFSET, STREAM_FOOTER):
                (stream,) = struct.unpack("<I", file.read(4))
                if length < 6 or (stream in found.sample_bytes) == (tag == STREAM_HEADER):
                    break
                if tag == STREAM_HEADER:
                    found.sample_bytes[stream] = _stream_header(file.read(min(length - 6, _XML_BYTES)), name)
                elif tag == SAMPLES:
                    count = _count(file)
                    if count * found.sample_bytes[stream] > end - file.tell():
                        break
                    found.counts[stream] += count
                elif tag == CLOCK_OFFSET and length != 22:
                    break
            found.whole_bytes = file.seek(end)
    except (ValueError, KeyError, struct.error, ET.ParseError):
        pass  # the whole part ends here
    if not found.sample_bytes:
        raise BciError(f"{name} has no whole stream header, so nothing in it can be read. Is there another copy?")
    return found
