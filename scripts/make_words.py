"""Make the shipped clips in stimuli/words. Needs the speech extra: python scripts/make_words.py [VOICE.onnx]"""

import sys
from pathlib import Path

import soundfile

from bci_app.paradigms.hands import FINGERS, spoken
from bci_app.workflows.speaking import Synthesiser
from stimuli.speech import SHIPPED, file_stem

PHRASES = (
    *("Selected", "Undecided", "Your choice", "Take a break", "Finished. Thank you", "Paused"),
    *("Left", "Right", "Neither", "Melodies", "Vibration", "Melodies and vibration"),
    "Two streams play at once. Attend to one side, or to neither",
    *("Fingers", "Count the pulses on one finger", *map(spoken, FINGERS)),
    *("Concentrate on your number", "Your number is", "Choose one of these", "Concentrate on your answer"),
    *("How can I help you?", "Order", "Menu", "Reservation"),
    *("What would you like to drink?", "Water", "Coffee", "Orange juice", "Is that all?", "Yes please", "Not yet"),
)


def main() -> None:
    synthesise = Synthesiser(Path(sys.argv[1]) if sys.argv[1:] else None)
    for text in (*PHRASES, *map(str, range(1, 100)), *map(str, range(100, 1000, 100))):
        ending = "" if text.endswith("?") else "," if text.endswith("00") else "."  # a hundred usually goes on
        samples = synthesise(text + ending)
        soundfile.write(SHIPPED / f"{file_stem(text)}.ogg", samples, synthesise.rate_hz, compression_level=0.5)


if __name__ == "__main__":
    main()
