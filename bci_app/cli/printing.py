"""Plain output. Users' text is never read as markup or as terminal codes."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager

from bci_app.common.text import make_printable


def say(*lines: str) -> None:
    print(make_printable("\n".join(lines)), flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(make_printable(f"Warning. {warning}"), file=sys.stderr)


def print_json(result: Mapping[str, object]) -> None:
    print(json.dumps(result, allow_nan=False))


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """On standard error, and only at a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
