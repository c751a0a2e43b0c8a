"""Running many pure functions over cores or a Dask cluster, and remembering each result as it comes."""

import base64
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from bci_app.common.errors import BciError, import_extra
from bci_app.common.files import write_atomically

Task = tuple[Any, ...]  # a function and its arguments
Progress = Callable[[str], AbstractContextManager[Callable[[float, float], None]]]


@dataclass(frozen=True)
class Failure:
    reason: str


def _encoded(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {"bytes": base64.b64encode(value.tobytes()).decode(), "dtype": value.dtype.str, "shape": value.shape}


def _decoded(table: dict[str, Any]) -> Any:
    if table.keys() != {"bytes", "dtype", "shape"}:
        return table
    return np.frombuffer(base64.b64decode(table["bytes"]), table["dtype"]).reshape(table["shape"]).copy()


def _attempt(index: int, task: Task) -> tuple[int, str | Failure]:
    """With one thread each, results are the same however the work is spread."""
    try:
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return index, json.dumps(task[0](*task[1:]), default=_encoded)
    except Exception as error:  # one bad session must not end a night's work
        return index, Failure(str(error) if isinstance(error, BciError) else f"{type(error).__name__}: {error}")


@cache
def _code() -> str:
    """Results of other code are not reused."""
    return joblib.hash([path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py"))])


@dataclass(frozen=True)
class Runner:
    cache: Path
    jobs: int = -1
    cluster: str = ""
    progress: Progress = lambda title: nullcontext(lambda done, total: None)

    def _spread(self, tasks: dict[int, Task]) -> Iterator[tuple[int, str | Failure]]:
        if not self.cluster:
            parallel = joblib.Parallel(self.jobs, return_as="generator_unordered", max_nbytes=None)
            yield from parallel(joblib.delayed(_attempt)(*item) for item in tasks.items())
            return
        dask = import_extra("distributed", "cluster", "Running on a cluster")
        try:
            client = dask.Client(self.cluster, timeout=20, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BciError(f"No Dask scheduler answers at {self.cluster} ({error}). Check the address.") from error
        with client:
            futures = [client.submit(partial(_attempt, *item), pure=False) for item in tasks.items()]
            yield from (future.result() for future in dask.as_completed(futures, loop=client.loop))

    def run(self, title: str, tasks: Sequence[Task]) -> list[Any]:
        """The results in order, with a `Failure` for each task that raised."""
        keys = (joblib.hash((_code(), task[0].__name__, [joblib.hash(part) for part in task[1:]])) for task in tasks)
        paths, results = [self.cache / f"{key}.json" for key in keys], dict[int, Any]()
        for index, path in enumerate(paths):
            with suppress(OSError, ValueError):
                results[index] = json.loads(path.read_bytes(), object_hook=_decoded)
        if todo := {index: task for index, task in enumerate(tasks) if index not in results}:
            with self.progress(title) as show:
                show(len(results), len(tasks))
                for index, text in self._spread(todo):
                    if isinstance(text, str):
                        write_atomically(paths[index], text)
                    results[index] = json.loads(text, object_hook=_decoded) if isinstance(text, str) else text
                    show(len(results), len(tasks))
        return [results[index] for index in range(len(tasks))]
