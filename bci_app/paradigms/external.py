"""Trials that another program presents and marks."""

from bci_app.common.settings import setting
from bci_app.paradigms.protocol import Decoding, Protocol


class ExternalErp(Protocol):
    kind = "erp"
    presents = False

    idle_s: float = setting(5.0, "a trial ends when no stimulus has come for this long", gt=0, le=60)


class ExternalSustained(Protocol):
    kind = "sustained"
    presents = False

    decoding: Decoding = Decoding(window_s=(0.0, 4.0))
