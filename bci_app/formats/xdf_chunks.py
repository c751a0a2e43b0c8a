"""The framing of XDF 1.0.

A file is `MAGIC` and then chunks. A chunk is its length, a tag of two bytes, and its content; the length counts the
last two. The content of a chunk that belongs to a stream begins with the stream's number, in four bytes. A length or a
count is one byte that says how many bytes follow, and then those. All numbers are little-endian.
"""

from enum import IntEnum

MAGIC = b"XDF:"
TAG_BYTES = 2


class Tag(IntEnum):
    """The kinds of chunk."""

    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6
