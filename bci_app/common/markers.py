"""The marker language, shared by our own controller and other programs."""

from collections.abc import Mapping
from dataclasses import dataclass

from bci_app.common.errors import BciError

_LABELS = {"target": True, "nontarget": False}
_ESCAPES = (("%", "%25"), ("/", "%2F"), ("\0", "%00"))


@dataclass(frozen=True)
class Marker:
    time: float
    text: str


@dataclass(frozen=True)
class Meaning:
    """`verb` is "attend", "trial", "stimulus", the word after "bci/", or "" for a marker we ignore."""

    verb: str = ""
    words: tuple[str, ...] = ()
    is_target: bool | None = None

    @property
    def word(self) -> str | None:
        return self.words[0] if self.words else None


def _escape(word: str) -> str:
    for plain, code in _ESCAPES:
        word = word.replace(plain, code)
    return word.replace("t", "%74", 1) if word in _LABELS else word


def _unescape(word: str) -> str:
    for plain, code in (("t", "%74"), *reversed(_ESCAPES)):
        word = word.replace(code, plain)
    return word


def own(verb: str, *words: str) -> str:
    return "/".join(["bci", verb, *map(_escape, words)])


def attend(target: str | None) -> str:
    return "attend" if target is None else f"attend/{_escape(target)}"


def stimulus(option: str, target: str | None) -> str:
    label = "" if target is None else "/target" if option == target else "/nontarget"
    return f"stimulus/{_escape(option)}{label}"


def parse(text: str) -> Meaning:
    head, *rest = text.strip().split("/")
    if not all(rest):
        return Meaning()
    if head == "bci" and rest:
        return Meaning(rest[0], tuple(map(_unescape, rest[1:])))
    if head == "stimulus":
        is_target = _LABELS[rest.pop()] if rest and rest[-1] in _LABELS else None
        return Meaning(head, tuple(map(_unescape, rest)), is_target) if len(rest) <= 1 else Meaning()
    if (head == "attend" and len(rest) <= 1) or (head == "trial" and not rest):
        return Meaning(head, tuple(map(_unescape, rest)))
    return Meaning()


class MarkerMap:
    """Users' own names or codes for our markers. Letter case and runs of spaces do not matter."""

    def __init__(self, names: Mapping[str, str] | None = None) -> None:
        self._names = {self._key(theirs): ours.strip() for theirs, ours in (names or {}).items()}
        for theirs, ours in (names or {}).items():
            if not parse(ours).verb:
                raise BciError(
                    f'Marker "{theirs}" is mapped to "{ours}", which means nothing here. Use attend, attend/CLASS, '
                    "trial, stimulus, stimulus/OPTION, or one of the last two followed by /target or /nontarget."
                )

    @staticmethod
    def _key(text: str) -> str:
        return " ".join(text.split()).casefold()

    def __call__(self, text: str) -> str:
        key = self._key(text)
        if key in self._names or parse(text).verb:
            return self._names.get(key, text)
        return self._names.get(key.partition("/")[2], text)  # BrainVision's "S  2" is read as "Stimulus/S  2"
