"""The participant and the amplifier together, sending into a virtual stream or a real LSL outlet."""

import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from bci_app.common.markers import Marker
from bci_app.paradigms.protocol import Protocol
from bci_app.simulation.amplifier import Amplifier, Build
from bci_app.simulation.brain import Brain
from bci_app.simulation.participant import Participant, Traits
from hardware.clock import Clock, VirtualClock
from hardware.inlets import VirtualEeg
from hardware.lsl import EegOutlet


class Simulator:
    def __init__(
        self,
        clock: Clock,
        protocol: Protocol,
        traits: Traits | None = None,
        build: Build | None = None,
        background: np.ndarray | None = None,
    ) -> None:
        traits, build = traits or Traits(), build or Build()
        brain = Brain(build.channels, build.rate_hz, traits.seed, traits.run, background)
        self._clock, start = clock, clock.now()
        self.participant = Participant(traits, protocol, brain, start)
        self.amplifier = Amplifier(build, brain, start, traits.seed + traits.run)
        self.sent = 0
        self._heard: deque[Marker] = deque()

    def hear(self, marker: Marker) -> None:
        """Safe from any thread."""
        self._heard.append(marker)

    def keys(self) -> list[str]:
        return self.participant.keys(self.amplifier.brain_time(self._clock.now()))

    def _deliver(self) -> tuple[np.ndarray, np.ndarray] | None:
        while self._heard:
            marker = self._heard.popleft()
            self.participant.hear(Marker(self.amplifier.brain_time(marker.time + self.amplifier.delay_s), marker.text))
        chunk = self.amplifier.deliver(self._clock.now())
        self.sent += len(chunk[1]) if chunk else 0
        return chunk

    def virtual_stream(self) -> VirtualEeg:
        """A stream that fills whenever the virtual clock moves."""
        assert isinstance(self._clock, VirtualClock)
        stream = VirtualEeg(self.amplifier.header)

        def tick() -> None:
            if chunk := self._deliver():
                stream.push(*chunk, self.amplifier.header)

        self._clock.on_tick.append(tick)
        return stream

    @contextmanager
    def on_lsl(self) -> Iterator[None]:
        """Publish in real time, from a thread, until the block ends."""
        done = threading.Event()

        def publish() -> None:
            outlet, restarts = None, -1
            while not done.wait(0.01):
                if self.amplifier.restarts != restarts:
                    outlet = None  # the old one must go before the new one comes
                    outlet, restarts = EegOutlet(self.amplifier.header), self.amplifier.restarts
                if (chunk := self._deliver()) and outlet and self.amplifier.restarts == restarts:
                    outlet.push(*chunk)

        thread = threading.Thread(target=publish, name="simulator", daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            thread.join(5)
