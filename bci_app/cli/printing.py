"""Plain output. Users' text is never read as markup or as terminal codes."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bci_app.common.text import printable


def say(*lines: str) -> None:
    print(printable("\n".join(lines)), flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(printable(f"Warning. {warning}"), file=sys.stderr)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False))


def verdict_lines(verdict: Mapping[str, Any]) -> list[str]:
    from bci_app.decoding.verdict import describe

    lines = [f"Cross-validated, decoder {verdict['decoder']}{', simulated' if verdict.get('simulated') else ''}:"]
    lines += [f"  {describe(name, result)}" for name, result in verdict["conditions"].items()]
    if cleaning := verdict.get("cleaning"):
        lines.append(f"  Cleaned by {cleaning['ica']}; removed: {'; '.join(cleaning['removed']) or 'nothing'}")
    lines += [f"  Left out: {count}, because {reason}" for reason, count in verdict["lost"].items()]
    return [*lines, *(f"Warning. {warning}" for warning in verdict["warnings"]), verdict["advice"]]


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, float], None]]:
    """On standard error, and only at a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
