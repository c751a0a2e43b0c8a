"""Checking the sound card: each ear and wrist in turn, their levels, and the latency."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from bci_app.common.errors import BciError
from bci_app.common.rig_file import update_rig
from bci_app.loop.checks import Finding
from bci_app.loop.operator import Operator
from bci_app.workflows.wiring import Setup, sound_card
from hardware import loopback
from hardware.clock import Clock, LslClock
from hardware.errors import DeviceError
from hardware.sound import OUTPUTS, Sound
from stimuli.tones import on_outputs, train

_STEP = 2**0.5  # 3 dB


def try_output(card: Sound, clock: Clock, operator: Operator, name: str) -> tuple[Finding, float]:
    """Play it until the operator accepts it, or finds it in the wrong place. Returns the level too."""
    index, where = OUTPUTS.index(name), name.replace("_", " ")
    sample = train([740 if "ear" in name else 120] * 3, 0.4, 37 if "ear" in name else 27, card.rate_hz)
    levels = list(card.routing.levels)

    def wait() -> None:
        clock.sleep(0.05)
        operator.controls.check()

    while True:
        card.routing = replace(card.routing, levels=tuple(levels))
        card.play(on_outputs(*[None] * index, sample), clock.now() + 0.1)
        question = f"Playing on the {where} at level {levels[index]:.2f}. Is it there, and how is the level?"
        answer = operator.choose(question, ("good", "louder", "quieter", "again", "elsewhere", "nothing"), wait)
        if answer == "good":
            return Finding("pass", where.capitalize(), f"confirmed at level {levels[index]:.2f}"), levels[index]
        if answer in ("elsewhere", "nothing"):
            text = "it came out elsewhere" if answer == "elsewhere" else "nothing came out"
            remedy = f"Check the cable, or correct {name} under [sound.channels]."
            return Finding("failure", where.capitalize(), text, remedy), levels[index]
        factor = {"louder": _STEP, "quieter": 1 / _STEP}.get(answer, 1)
        levels[index] = round(min(max(levels[index] * factor, 0.002), 1.0), 3)


def _latency(setup: Setup, rig_path: Path, source: int, output: int) -> Finding:
    card = setup.rig.sound
    trip = loopback.measure(card.device, card.host_api, card.rate_hz, card.buffer_s, output, source)
    update_rig(rig_path, sound={"latency_s": round(trip.latency_s, 6)})
    text = f"{trip.frames} samples round trip, {trip.latency_s * 1e3:.2f} ms beyond the driver's figure"
    return Finding("pass", "Audio latency", f"{text}; stored in {rig_path}")


def check_sound(setup: Setup, rig_path: Path, play: bool, loopback_input: int) -> Iterator[Finding]:
    settings, clock = setup.rig.sound, LslClock()
    connected = tuple(name for name in OUTPUTS if getattr(settings.channels, name))
    if not (settings.device and connected):
        yield Finding(
            "warning", "Sound", "no device is chosen", "Set device under [sound]; attention and intention need it."
        )
        return
    try:
        if loopback_input:
            yield _latency(setup, rig_path, loopback_input, getattr(settings.channels, connected[0]))
        with closing(sound_card(setup.rig, connected, clock)) as card:
            setup.operator.controls.on_halt.append(card.stop)
            yield Finding(
                "pass", "Sound", f'"{settings.device}" opens with {len(connected)} outputs at {card.rate_hz} Hz'
            )
            if not card.times_trusted:
                yield Finding(
                    "warning", "Sound timing", "the driver's output times make no sense", "Choose another host_api."
                )
            if not (settings.latency_s or loopback_input):
                remedy = "Connect the left ear's output to input 1 and run: bci check --loopback 1"
                yield Finding("warning", "Audio latency", "never measured", remedy)
            levels = {}
            for name in connected * play:
                finding, levels[name] = try_output(card, clock, setup.operator, name)
                yield finding
            if any(level != getattr(settings.levels, name) for name, level in levels.items()):
                update_rig(rig_path, sound={"levels": levels})
                yield Finding("pass", "Levels", f"stored in {rig_path}")
            if card.underruns:
                yield Finding("warning", "Underruns", str(card.underruns), "Raise buffer_s under [sound].")
    except (BciError, DeviceError) as error:
        yield Finding.of(error, "Sound")
