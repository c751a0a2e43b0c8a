"""Errors meant for people."""

from importlib import import_module
from typing import Any


class BciError(Exception):
    """Something the user can put right. The message names the cause and the fix."""


class Stopped(Exception):
    """The command ends here, on purpose. The message completes the sentence "Stopped by ..."."""


def import_extra(module: str, name: str, purpose: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BciError(
            f'{purpose} needs the "{name}" extra. In the project folder, run: python run.py install {name} '
            f'(or, in your own environment: pip install ".[{name}]")'
        ) from error
