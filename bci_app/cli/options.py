"""Options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from bci_app.common.errors import BciError

if TYPE_CHECKING:
    from bci_app.storage.source import ReadOptions

Input = Annotated[Path, Argument(metavar="INPUT", help="A session, or an XDF, FIF, EDF, BDF, VHDR, SET or CSV file.")]
SessionFolder = Annotated[Path, Argument(metavar="SESSION", help="A session folder.")]
ProtocolName = Annotated[str, Argument(metavar="PROTOCOL", help="A built-in name (see bci protocol) or a TOML file.")]
Participant = Annotated[str, Option("--participant", metavar="ID", help="The participant's code.")]
RigFile = Annotated[Path | None, Option("--rig", help="The rig file.  [default: rig.toml, if there is one]")]
Sessions = Annotated[Path, Option("--sessions", help="Where sessions are kept.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Network = Annotated[bool, Option("--network", help="Open LSL to the local network. It has no authentication.")]
EegStream = Annotated[str, Option("--eeg-stream", metavar="NAME", help="The EEG stream, if there are several.")]
MarkerStream = Annotated[
    str, Option("--marker-stream", metavar="NAME", help="The marker stream, if there are several.")
]
Headless = Annotated[bool, Option("--headless", help="Open no window. Our own paradigms then run eyes-free.")]
EyesFree = Annotated[bool, Option("--eyes-free", help="Speak cues and decisions, and ask for no keys.")]
Decoder = Annotated[
    str | None, Option(metavar="NAME", help="auto (the default), fft-lda, swlda, swlda-full or eegnet.")
]
Map = Annotated[list[str] | None, Option("--map", metavar="YOURS=OURS", help='Such as "S  2=stimulus/target".')]
Unit = Annotated[str | None, Option("--unit", metavar="UNIT", help="uV, mV or V, where the file is wrong or silent.")]
Rate = Annotated[float, Option("--rate", min=0, metavar="HZ", show_default=False, help="For a CSV without times.")]
Accuracy = Annotated[float | None, Option(help="End each trial once this sure, such as 0.9. 0 gives fixed length.")]
Longest = Annotated[float | None, Option(metavar="SECONDS", help="The longest stimulation of a trial.")]
Recentre = Annotated[bool | None, Option(help="Adapt to today's signal.  [default: for an auto model of another day]")]
Window = Annotated[tuple[float, float] | None, Option(metavar="START END", help="In seconds from each marker.")]
Seed = Annotated[int | None, Option(min=0, help="Fixes the order of trials.")]
Simulate = Annotated[bool, Option("--simulate", help="Use the simulated participant and no real device.")]
Fast = Annotated[bool, Option("--fast", help="Simulate on a virtual clock, without waiting.")]
Attention = Annotated[float, Option(min=0, max=10, help="Of the simulated participant: 0 none, 1 typical, 3 good.")]
Faults = Annotated[list[str] | None, Option("--fault", help="Stage a simulated fault, such as gap@30+2 or rail:Pz.")]
FromConsole = Annotated[bool, Option("--from-console", hidden=True)]


def marker_names(pairs: list[str] | None) -> dict[str, str] | None:
    if wrong := [pair for pair in pairs or () if "=" not in pair]:
        raise BciError(f'--map "{wrong[0]}" has no equals sign. Write it like --map "2=stimulus/target".')
    return {theirs: ours for theirs, _, ours in (pair.rpartition("=") for pair in pairs)} if pairs else None


def stopping(accuracy: float | None, longest: float | None) -> dict[str, Any]:
    return {"accuracy": accuracy, "longest_s": longest}


def reading(rig: Path | None, unit: str | None, rate: float, eeg_stream: str, marker_stream: str) -> "ReadOptions":
    """The rig in the working folder describes this lab's amplifier, so it applies to files only if it is named."""
    from bci_app.common.rig import Rig, load_rig
    from bci_app.storage.source import ReadOptions

    settings = load_rig(rig) if rig else Rig()
    return ReadOptions(
        (settings.with_overrides(eeg={"unit": unit}) if unit else settings).eeg, eeg_stream, marker_stream, rate
    )
