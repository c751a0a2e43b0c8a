"""Make the few seconds of each paradigm's sound that the README offers: python scripts/make_samples.py"""

from pathlib import Path

import numpy as np
import soundfile

from bci_app.common.modes import Mode
from bci_app.paradigms.catalogue import load_protocol

FOLDER = Path(__file__).parents[1] / "docs" / "sounds"
RATE_HZ = 32000
LONGEST_S = 7
PEAK = 0.3


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    for name in ("voices", "attention-audio", "intention"):
        track = load_protocol(name).plan(Mode.CALIBRATION, seed=0).trials[0].render(RATE_HZ).track
        assert track is not None
        ears = track[: LONGEST_S * RATE_HZ, :2]
        soundfile.write(FOLDER / f"{name}.mp3", PEAK * ears / np.abs(ears).max(), RATE_HZ)


if __name__ == "__main__":
    main()
