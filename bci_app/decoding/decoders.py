"""The named decoders: the preprocessing and the estimator of each."""

from collections.abc import Sequence
from dataclasses import astuple, replace

from bci_app.common.errors import BciError
from bci_app.decoding.estimators.auto_erp import AutoErp
from bci_app.decoding.estimators.auto_sustained import AutoSustained
from bci_app.decoding.estimators.base import Estimator
from bci_app.decoding.estimators.eegnet import EegNet, require_torch
from bci_app.decoding.estimators.fft_lda import FftLda
from bci_app.decoding.estimators.swlda import StepwiseLda
from bci_app.decoding.pulse_delay import measure_pulse_delays
from bci_app.paradigms.protocol import Protocol
from bci_app.signal.preprocessing import Preprocessing
from bci_app.storage.recording import Recording

ESTIMATORS: dict[str, type[Estimator]] = {
    kind.__name__: kind for kind in (AutoErp, AutoSustained, EegNet, FftLda, StepwiseLda)
}

# For each kind of evidence and decoder: the pass band, and the least rate of its epochs.
_FILTERS = {
    ("sustained", "auto"): ((0.5, 50.0), 125),
    ("sustained", "fft-lda"): ((0.5, 55.0), 125),
    ("erp", "auto"): ((0.5, 20.0), 62),
    ("erp", "swlda"): ((0.1, 30.0), 250),
    ("erp", "swlda-full"): ((0.1, 30.0), 250),
    ("erp", "eegnet"): ((0.5, 45.0), 128),
}
_SHORTEST_LOOK_S = 0.6
_SWLDA_WINDOWS_S = {"swlda": (0.25, 0.55), "swlda-full": (0.0, 0.8)}


def suits(decoder: str, protocol: Protocol) -> bool:
    return (protocol.kind, decoder) in _FILTERS


def check_decoder(protocol: Protocol) -> None:
    if not suits(protocol.decoding.decoder, protocol):
        fitting = ", ".join(name for kind, name in _FILTERS if kind == protocol.kind)
        raise BciError(f'Decoder {protocol.decoding.decoder} does not suit "{protocol.name}". Use one of: {fitting}.')
    if protocol.decoding.decoder in _SWLDA_WINDOWS_S and protocol.decoding.window_s[1] < 0.3:
        raise BciError("Stepwise LDA looks for a P300, so the window must end at 0.3 s or later.")
    if protocol.decoding.decoder == "eegnet":
        require_torch()


def preprocessing_for(protocol: Protocol, rate_hz: float, mains_hz: float = 50) -> Preprocessing:
    check_decoder(protocol)
    band_hz, least_hz = _FILTERS[protocol.kind, protocol.decoding.decoder]
    epoch_hz = least_hz if protocol.decoding.decoder == "eegnet" else rate_hz / max(int(rate_hz / least_hz), 1)
    start_s, end_s = protocol.decoding.window_s
    if protocol.decoding.decoder in _SWLDA_WINDOWS_S:
        start_s = -0.2  # for its baseline
    return Preprocessing(band_hz, epoch_hz, (start_s, end_s), mains_hz, protocol.pulse_every_s())


def preprocessing_from(recordings: Sequence[Recording], protocol: Protocol, mains_hz: float = 50) -> Preprocessing:
    """For these recordings: at their lowest rate, and with the bridge where their pulse artefacts are."""
    steps = preprocessing_for(protocol, min(recording.rate_hz for recording in recordings), mains_hz)
    return replace(steps, pulse_delays_s=measure_pulse_delays(recordings, protocol))


def looks_for(protocol: Protocol) -> tuple[float, ...]:
    """The ends of the windows at which a decision can be made."""
    start_s, end_s = protocol.decoding.window_s
    if protocol.kind == "erp" or protocol.decoding.decoder != "auto":
        return (end_s,)
    start_s = max(start_s, 0)
    early = (round(start_s + (end_s - start_s) * share, 3) for share in (1 / 3, 2 / 3))
    return *(look for look in early if look - start_s >= _SHORTEST_LOOK_S), end_s


def make_estimator(protocol: Protocol, steps: Preprocessing, condition: str = "") -> Estimator:
    if window_s := _SWLDA_WINDOWS_S.get(protocol.decoding.decoder):
        return StepwiseLda(steps.rate_hz, steps.window_s[0], window_s)
    if protocol.decoding.decoder == "eegnet":
        return EegNet(protocol.decoding.passes)
    if protocol.decoding.decoder == "fft-lda":
        return FftLda(steps.rate_hz)
    if protocol.kind == "erp":
        return AutoErp(steps.rate_hz, steps.window_s[0])
    return AutoSustained(steps.rate_hz, steps.window_s[0], tuple(map(astuple, protocol.rhythms(condition))))
