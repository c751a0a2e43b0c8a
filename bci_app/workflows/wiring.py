"""Opening a session's devices. A real session gets exactly what its rig names, or an error; it never falls back."""

import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bci_app.common.errors import BciError
from bci_app.common.rig import Rig, Stimulator
from bci_app.common.text import quote_argument
from bci_app.loop.devices import Devices
from bci_app.loop.operator import Operator
from bci_app.paradigms.catalogue import with_overrides
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation.amplifier import Build
from bci_app.simulation.participant import Traits
from bci_app.simulation.simulator import Simulator
from hardware import lsl, sound
from hardware.clock import Clock, LslClock, VirtualClock
from hardware.desktop import open_desktop_keys
from hardware.display import VirtualDisplay, Window, window_possible
from hardware.errors import DeviceError
from hardware.inlets import EegInlet, TextInlet
from hardware.sound_devices import default_device
from hardware.stimulators import cables
from hardware.stimulators.devices import make_driver, make_emulator, open_port
from hardware.stimulators.guard import Guard, Limits
from hardware.stimulators.port import Port


@dataclass(frozen=True)
class Simulation:
    """A simulated participant and amplifier. Unless `fast`, it runs in real time over real LSL."""

    traits: Traits = field(default_factory=Traits)
    build: Build = field(default_factory=Build)
    fast: bool = False
    shown: bool = False  # use a window and a sound card, where there are any
    asks: bool = False  # put the safety questions to the operator all the same

    def of(self, participant: str, run: int) -> "Simulation":
        seed = self.traits.seed + zlib.crc32(participant.encode(errors="replace"))
        return replace(self, traits=replace(self.traits, seed=seed, run=run))


@dataclass(frozen=True)
class Setup:
    rig: Rig = field(default_factory=Rig)
    sessions: Path = Path("sessions")
    operator: Operator = field(default_factory=Operator)
    simulation: Simulation | None = None
    marker_stream: str = ""

    @property
    def asks_before_arming(self) -> bool:
        return self.simulation is None or self.simulation.asks


def routing(rig: Rig, outputs: tuple[str, ...]) -> sound.Routing:
    """Only the outputs in use, so that a two-channel card can run an audio-only protocol."""
    if missing := [name for name in outputs if not getattr(rig.sound.channels, name)]:
        raise BciError(f"This protocol needs {' and '.join(missing)}. Give each a channel under [sound.channels].")
    channels = [getattr(rig.sound.channels, name) if name in outputs else 0 for name in sound.OUTPUTS]
    return sound.Routing(channels, [getattr(rig.sound.levels, name) for name in sound.OUTPUTS])


def card_settings(rig: Rig) -> sound.CardSettings:
    return sound.CardSettings(
        name=rig.sound.device,
        host_api=rig.sound.host_api,
        rate_hz=rig.sound.rate_hz,
        highest_channel=max(getattr(rig.sound.channels, name) for name in sound.OUTPUTS),
        latency_s=rig.sound.latency_s,
        buffer_s=rig.sound.buffer_s,
    )


def sound_card(rig: Rig, outputs: tuple[str, ...], clock: Clock) -> sound.SoundCard:
    return sound.SoundCard(clock, card_settings(rig), routing(rig, outputs))


def fit_to_rig(protocol: Protocol, rig: Rig) -> Protocol:
    """Without a screen, a protocol runs eyes-free."""
    if protocol.presents and not rig.display.screen:
        return with_overrides(protocol, feedback={"eyes_free": True})
    return protocol


def stimulator_settings(setup: Setup) -> Stimulator:
    """A simulation keeps the rig's limits, and never touches its port."""
    settings = setup.rig.stimulator
    if setup.simulation:
        return settings.model_copy(
            update={"device": "p24", "port": "", "lines": (1, 2, 3, 4), "fire_line": 0, "baud": 0}
        )
    if not (settings.device and settings.port):
        raise BciError("This needs a stimulator. Set device and port under [stimulator] in the rig file.")
    return settings


def _guarded(settings: Stimulator, port: Port, clock: Clock, stack: ExitStack) -> Guard:
    driver = make_driver(settings.device, port, clock, settings.lines, settings.fire_line, settings.biphasic)
    limits = Limits(settings.max_current_ma, settings.max_width_ms, settings.max_rate_hz, settings.max_pulses)
    guard = Guard(driver, clock, limits)
    stack.callback(guard.disarm)
    return guard


def _emulated(setup: Setup, simulator: Simulator, clock: Clock, stack: ExitStack) -> Guard:
    settings = stimulator_settings(setup)
    emulator = make_emulator(settings.device)
    emulator.on_shock = lambda shock: simulator.participant.feel(shock.line - 1, shock.current_ma or 0.0)
    if clock.virtual or not cables.HAS_PTYS:
        return _guarded(settings, cables.VirtualPort(emulator, clock), clock, stack)
    pty = stack.enter_context(closing(cables.Pty(emulator, clock)))
    setup.operator.say(f"Pulses go through the serial port {pty.name} to an emulated stimulator.")
    return _guarded(settings, stack.enter_context(closing(open_port(settings.device, pty.name, 115_200))), clock, stack)


@contextmanager
def open_devices(setup: Setup, protocol: Protocol, with_eeg: bool = True) -> Iterator[Devices]:
    with ExitStack() as stack:
        if setup.simulation:
            devices = _simulated(setup, setup.simulation, protocol, with_eeg, stack)
        else:
            devices = _real(setup, protocol, with_eeg, stack)
        if devices.display:
            devices.keyboards.append(devices.display.keys)
        yield devices


def find_amplifier(setup: Setup, timeout_s: float = 10.0) -> Any:
    """The stream that the rig names. If that is absent and one other is there, the operator is offered that one."""
    eeg = setup.rig.eeg
    try:
        return lsl.find_stream("EEG", eeg.stream, eeg.host, timeout_s)
    except lsl.StreamAbsent as absence:
        if len(absence.others) != 1:
            raise
        (other,) = absence.others
        wanted = f'"{eeg.stream}"' if eeg.stream else "EEG stream"
        place = f" from {eeg.host}" if eeg.host else ""
        facts = f"There is no {wanted}{place}, but there is {lsl.describe(other)}."
        question = f"{facts} Make sure that it is this participant's amplifier. Use it?"
        if setup.operator.is_present and setup.operator.confirm(question, setup.operator.idle):
            return other
        fix = "change host under [eeg]" if eeg.host else f"pass --eeg-stream {quote_argument(other.name())}"
        raise DeviceError(f"{facts} If that is this participant's amplifier, {fix}. If not: {absence}") from absence


def _real(setup: Setup, protocol: Protocol, with_eeg: bool, stack: ExitStack) -> Devices:
    rig = setup.rig
    lsl.library(rig.lsl.network)
    devices = Devices(LslClock())
    stream = find_amplifier(setup) if with_eeg else None
    if not protocol.presents:
        devices.markers = TextInlet(lsl.find_stream("Markers", setup.marker_stream, timeout_s=30))
        stack.callback(devices.markers.close)
    else:
        if rig.display.screen:  # before the sound, since opening a window holds up every other thread
            devices.display = Window(rig.display.screen, rig.display.fullscreen)
            stack.callback(devices.display.close)
        if protocol.outputs():
            devices.sound = sound_card(rig, protocol.outputs(), devices.clock)
            stack.callback(devices.sound.close)
    if protocol.pulse_every_s():
        settings = stimulator_settings(setup)
        port = stack.enter_context(closing(open_port(settings.device, settings.port, settings.baud)))
        devices.clock.sleep(settings.settle_s)
        devices.guard = _guarded(settings, port, devices.clock, stack)
        devices.desktop = open_desktop_keys()
    if stream:
        devices.eeg = EegInlet(stream)
        stack.callback(devices.eeg.close)
    return devices


def _simulated(setup: Setup, simulation: Simulation, protocol: Protocol, with_eeg: bool, stack: ExitStack) -> Devices:
    if not protocol.presents:
        raise BciError(f'"{protocol.name}" has no stimuli to simulate. Feed it with bci replay instead.')
    if not simulation.fast:
        lsl.library(False)
    clock: Clock = VirtualClock() if simulation.fast else LslClock()
    devices = Devices(clock, sound=sound.VirtualSound(clock), display=VirtualDisplay())
    if simulation.shown and not simulation.fast:
        _show(setup, protocol, devices, stack)
    build = simulation.build
    if not simulation.fast:
        build = replace(build, name=f"{build.name}_{simulation.traits.run % 1_000_000:06}")
    simulator = Simulator(clock, protocol, simulation.traits, build)
    devices.keyboards.append(simulator.keys)
    devices.listeners.append(simulator.hear)
    if protocol.pulse_every_s():
        devices.guard = _emulated(setup, simulator, clock, stack)
    if with_eeg and simulation.fast:
        devices.eeg = simulator.virtual_stream()
    elif with_eeg:
        stack.enter_context(simulator.on_lsl())
        devices.eeg = EegInlet(lsl.find_stream("EEG", build.name))
        stack.callback(devices.eeg.close)
    return devices


def _show(setup: Setup, protocol: Protocol, devices: Devices, stack: ExitStack) -> None:
    if window_possible():
        devices.display = Window(fullscreen=False)
        stack.callback(devices.display.close)
    else:
        setup.operator.say("There is no screen, so a virtual one is used.")
    if not protocol.outputs():
        return
    try:
        device = default_device()
        routes = sound.Routing((1, 2, 3, 4) if device.outputs >= 4 else (1, 2, 1, 2), (0.15,) * 4)
        settings = sound.CardSettings(device.name, device.host_api, round(device.rate_hz), buffer_s=0.2)
        devices.sound = sound.SoundCard(devices.clock, settings, routes)
        stack.callback(devices.sound.close)
    except DeviceError:
        setup.operator.say("There is no sound card, so a virtual one is used.")
