"""bci check: what is connected, and whether it is fit for a session."""

from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from bci_app.common.errors import BciError
from bci_app.common.rig import Rig
from bci_app.common.rig_file import write_first_rig
from bci_app.loop import checks
from bci_app.loop.arming import DIAL
from bci_app.loop.checks import Finding
from bci_app.loop.watchdog import Watchdog
from bci_app.paradigms.catalogue import load_protocol
from bci_app.signal.channels import layout_of
from bci_app.workflows.sound_check import check_sound
from bci_app.workflows.wiring import Setup, wired
from hardware import lsl, sound
from hardware.clock import Clock, LslClock
from hardware.display import window_possible
from hardware.errors import DeviceError
from hardware.inlets import EegInlet, EegSource
from hardware.stimulators.devices import HASOMED, open_port
from hardware.stimulators.port import serial_ports


def survey(rig: Rig) -> tuple[list[str], Rig]:
    """Lines on what is there, and the rig with whatever leaves no doubt filled in. No serial port is opened."""
    lsl.library(rig.lsl.network)
    streams, cards = lsl.visible_streams(1.0), []
    with suppress(DeviceError):
        cards = sound.output_devices()
    lines = [f"Stream: {lsl.describe(info)}" for info in streams] or ["Streams: none"]
    lines += [f'Sound device: "{c["name"]}" ({c["host_api"]}, {c["max_output_channels"]} outputs)' for c in cards] or [
        "Sound devices: none"
    ]
    lines += [f"Serial port: {name} ({what})" for name, what in serial_ports()] or ["Serial ports: none"]
    if not rig.eeg.stream and len(amplifiers := lsl.matching(streams, "EEG", "", "")) == 1:
        rig = rig.changed(eeg={"stream": amplifiers[0].name()})
    if len(wide := [card for card in cards if card["max_output_channels"] >= 4] or cards) == 1:
        rig = rig.changed(sound={"device": wide[0]["name"], "host_api": wide[0]["host_api"]})
        if wide[0]["max_output_channels"] < 4:
            rig = rig.changed(sound={"channels": {"left_wrist": 0, "right_wrist": 0}})
    return lines, rig


def _listen(eeg: EegSource, clock: Clock, setup: Setup, seconds: float) -> Iterator[Finding]:
    header, watchdog, chunks = eeg.header, Watchdog(setup.rig.eeg.stall_s, True, clock.now()), []
    layout, end, stalled = layout_of(header, setup.rig.eeg), clock.now() + seconds, False
    setup.operator.say(f'Listening to "{header.name}" for {seconds:g} s. The participant should keep still.')
    while clock.now() < end:
        clock.sleep(0.02)
        setup.operator.controls.check()
        while chunk := eeg.pull(0.0):
            chunks.append(chunk)
            watchdog.saw(chunk[1], clock.now())
        stalled |= bool(chunks) and "arriving" in watchdog.trouble(clock.now())
    if sum(len(stamps) for _, stamps in chunks) < header.rate_hz:
        raise BciError(f'"{header.name}" is there, but sends too little EEG. Start it streaming.')
    samples, stamps = map(np.concatenate, zip(*chunks))
    yield Finding("pass", "EEG", f'"{header.name}", {len(layout.eeg)} EEG channels among {len(layout.labels)}')
    if stalled:
        yield Finding(
            "warning", "Stalls", "the stream paused for long enough to end a trial", "Bring the receiver nearer."
        )
    yield from checks.check_timing(stamps, header.rate_hz)
    yield from checks.check_channels(layout.microvolts(samples)[:, layout.columns], layout.channels, header.rate_hz)
    yield checks.check_disk(setup.sessions, checks.recording_bytes(len(layout.labels), header.rate_hz, 7200))
    watchdog.check_clock(header.name)


def check_eeg(setup: Setup, seconds: float) -> Iterator[Finding]:
    try:
        if setup.simulation:
            with wired(setup, load_protocol("attention")) as devices:
                assert devices.eeg is not None
                yield from _listen(devices.eeg, devices.clock, setup, seconds)
        else:
            with closing(EegInlet(lsl.find_stream("EEG", setup.rig.eeg.stream, setup.rig.eeg.host, 3))) as inlet:
                yield from _listen(inlet, LslClock(), setup, seconds)
    except (BciError, DeviceError) as error:
        yield Finding.of(error, "EEG")


def _check_stimulator(rig: Rig) -> Finding:
    settings = rig.stimulator
    if not (settings.device and settings.port):
        return Finding("pass", "Stimulator", "none is set; only the fingers protocol needs one")
    try:
        open_port(settings.device, settings.port, settings.baud).close()
    except DeviceError as error:
        return Finding.of(error, "Stimulator")
    text = f"{settings.port} opens, and nothing was sent to it"
    if settings.device in HASOMED:
        return Finding("pass", "Stimulator", f"{text}; the limit is {settings.max_current_ma:g} mA")
    return Finding("warning", "Stimulator", text, f"{DIAL} Read the dials before each session.")


def _check_screen(rig: Rig) -> Finding:
    if not rig.display.screen:
        return Finding("pass", "Screen", "none is wanted; sessions run eyes-free")
    if window_possible():
        return Finding("pass", "Screen", "a window can be opened")
    return Finding("warning", "Screen", "no window can be opened", "Use a desktop, or set screen = 0 under [display].")


def check(setup: Setup, rig_path: Path, seconds: float, play: bool, loopback: int) -> Iterator[Finding]:
    """Writes the rig file if there is none."""
    if setup.simulation:
        yield from check_eeg(setup, seconds)
        return
    seen, guessed = survey(setup.rig)
    setup.operator.say("\n".join(seen))
    if not rig_path.exists():
        write_first_rig(rig_path, guessed, seen)
        setup = replace(setup, rig=guessed)
        yield Finding("pass", "Rig file", f"{rig_path} was written from what was found. Read it through once")
    yield from check_eeg(setup, seconds)
    yield from check_sound(setup, rig_path, play, loopback)
    yield _check_stimulator(setup.rig)
    yield _check_screen(setup.rig)
