"""Make the shipped clips in stimuli/words. Needs the speech extra: python scripts/make_words.py [VOICE.onnx]"""

import sys
from pathlib import Path

import soundfile

from bci_app.paradigms.fingers.hands import FINGERS, name_finger
from bci_app.workflows.speaking import Synthesiser
from stimuli.speech import SHIPPED, make_file_stem

PHRASES = (
    # Every paradigm
    "Selected",
    "Undecided",
    "Your choice",
    "Take a break",
    "Finished. Thank you",
    "Paused",
    # Attention
    "Left",
    "Right",
    "Neither",
    "Melodies",
    "Vibration",
    "Melodies and vibration",
    "Two streams play at once. Attend to one side, or to neither",
    # Fingers
    "Fingers",
    "Count the pulses on one finger",
    *map(name_finger, FINGERS),
    # Intention
    "Concentrate on your number",
    "Your number is",
    "Choose one of these",
    "Concentrate on your answer",
    # The example questions and their answers
    "How can I help you?",
    "Order",
    "Menu",
    "Reservation",
    "What would you like to drink?",
    "Water",
    "Coffee",
    "Orange juice",
    "Is that all?",
    "Yes please",
    "Not yet",
)
NUMBERS = (*range(1, 100), *range(100, 1000, 100))  # the others up to 999 are stitched from these


def punctuate(text: str) -> str:
    """The last mark sets the voice's intonation."""
    if text.endswith("?"):
        return text
    if text.endswith("00"):
        return text + ","  # a hundred usually goes on
    return text + "."


def main() -> None:
    voice = Path(sys.argv[1]) if len(sys.argv) > 1 else None
    synthesise = Synthesiser(voice)
    for text in (*PHRASES, *map(str, NUMBERS)):
        samples = synthesise(punctuate(text))
        soundfile.write(SHIPPED / f"{make_file_stem(text)}.ogg", samples, synthesise.rate_hz, compression_level=0.5)


if __name__ == "__main__":
    main()
