"""The error for words that cannot be spoken."""


class SpeechError(Exception):
    """The message names the cause and the fix."""
