"""One paradigm's analyses, as plain values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bci_app.analysis import gram
from bci_app.common.errors import BciError
from bci_app.decoding.decoders import check_decoder, suits
from bci_app.study import people, per_session, tags
from bci_app.study.inputs import Item, Options
from bci_app.study.people import Row
from bci_app.study.tasks import Failure, Runner, Task

CHAIN = "published chain"
_USUAL = {"sustained": ("fft-lda", "auto"), "fingers": ("swlda", "swlda-full", "auto")}
_REPEATS_A_TASK = 50
_FIGURES = ("trials", "options", "accuracy", "balanced_accuracy", "auc")


class Evaluation:
    def __init__(self, items: Sequence[Item], options: Options, runner: Runner, problems: list[Row]) -> None:
        self._options, self._runner, self._problems = options, runner, problems
        self._protocol = protocol = items[0].protocol()
        usual = _USUAL.get(protocol.paradigm) or _USUAL.get(protocol.kind, ("auto",))
        self._decoders = [name for name in options.decoders if suits(name, protocol)] or list(usual)
        for decoder in self._decoders:
            check_decoder(items[0].protocol(decoder))
        self._overviews = {
            task[1]: found for task, found in self._run("Reading", [(per_session.overview, i) for i in items])
        }
        self._items = list(self._overviews)

    def _run(self, title: str, tasks: Sequence[Task]) -> list[tuple[Task, Any]]:
        """The tasks that succeeded, with their results. A task's first argument is the item to blame."""
        pairs = list(zip(tasks, self._runner.run(f"{title} ({self._protocol.paradigm})", tasks)))
        for task, result in pairs:
            if isinstance(result, Failure):
                problem = {"input": f"{task[1].participant}/{task[1].name}", "reason": result.reason}
                self._problems += [problem] * (problem not in self._problems)
        return [(task, result) for task, result in pairs if not isinstance(result, Failure)]

    def _row(self, item: Item, condition: str, method: str, figures: Row) -> Row:
        known, (start_s, end_s) = self._overviews[item]["conditions"], item.protocol().decoding.window_s
        head = {"participant": item.participant, "session": item.name, "condition": condition, "method": method}
        epoch = {"epoch_s": end_s - start_s if self._protocol.kind == "sustained" else None}
        return head | {key: figures.get(key) for key in _FIGURES} | epoch | known.get(condition, known["all"])

    def _chain_rows(self, chains: dict[Item, Row]) -> list[Row]:
        cells = [(item, name, cell) for item, chain in chains.items() for name, cell in chain["conditions"].items()]
        repeats = range(self._options.repeats)
        shares = [repeats[first : first + _REPEATS_A_TASK] for first in repeats[::_REPEATS_A_TASK]]
        tasks = [(gram.predictions, cell["gram"], cell["truth"], share) for *_, cell in cells for share in shares]
        results, rows = iter(self._runner.run("Repeated cross-validation", tasks)), []
        for item, name, cell in cells:
            found, truth = [next(results) for _ in shares], cell["truth"]
            if failures := [result.reason for result in found if isinstance(result, Failure)]:
                self._problems.append({"input": f"{item.participant}/{item.name}", "reason": failures[0]})
                continue
            right = np.vstack(found) == truth
            balanced = np.mean([right[:, truth == label].mean() for label in np.unique(truth)])
            figures = dict(zip(_FIGURES, (len(truth), len(cell["classes"]), float(right.mean()), float(balanced))))
            rows.append(self._row(item, name, CHAIN, figures) | {"dropped": cell["dropped"]})
        return rows

    def _across_days(self, sessions: Sequence[Row]) -> list[Row]:
        pairs = [(a, b) for a, b in zip(self._items, self._items[1:]) if a.participant == b.participant]
        tasks = [(per_session.transfer, *pair, decoder) for pair in pairs for decoder in self._decoders]
        within, rows = people.by(sessions, "participant", "session", "condition", "method"), []
        for (_, earlier, later, decoder), results in self._run("Across sessions", tasks):
            for name, figures in results.items():
                own = within.get((later.participant, later.name, name, decoder), [{}])[0]
                row = {"participant": later.participant, "trained_on": earlier.name, "tested_on": later.name}
                row |= {"condition": name, "method": decoder} | {key: figures.get(key) for key in ("accuracy", "auc")}
                rows.append(row | {"within_accuracy": own.get("accuracy"), "within_auc": own.get("auc")})
        return rows

    def _tags(self) -> list[Row]:
        results = []
        for decoder in self._decoders:
            if found := self._run("Words", [(per_session.words, item, decoder) for item in self._items]):
                try:
                    words = tags.pooled([task[1].participant for task, _ in found], [result for _, result in found])
                    results.append(
                        tags.tag_statistics(words, self._items[0].protocol(decoder), self._options, self._runner)
                    )
                except BciError as error:
                    self._problems.append({"input": f"tags with {decoder}", "reason": str(error)})
        return results

    def results(self) -> Row:
        count, result = self._options.permutations, dict[str, Any]()
        tasks = [(per_session.decoder_figures, item, decoder) for item in self._items for decoder in self._decoders]
        found = self._run("Decoders", tasks)
        sessions = [self._row(t[1], name, t[2], figures) for t, results in found for name, figures in results.items()]
        if self._protocol.kind == "sustained":
            work = [(per_session.published_chain, item, self._options.ica_iterations) for item in self._items]
            chains = {task[1]: chain for task, chain in self._run("ICA and NCA", work)}
            sessions += self._chain_rows(chains)
            result |= {"cleaning": _cleaning(chains), "features": _features(chains)}
        if erps := [
            {**seen["erp"], "participant": i.participant} for i, seen in self._overviews.items() if "erp" in seen
        ]:
            result["erp"] = people.grand_average(erps, count)
        if self._protocol.paradigm == "intention":
            result["tags"] = self._tags()
        participants = people.per_participant(sessions)
        return result | {
            "summary": people.summary(participants),
            "participants": participants,
            "sessions": sessions,
            "across_days": self._across_days(sessions),
            "comparisons": people.comparisons(participants, count),
            "behaviour": people.behaviour_against_decoding(participants),
        }


def _cleaning(chains: dict[Item, Row]) -> list[Row]:
    return [
        {"participant": item.participant, "session": item.name, "ica": chain["ica"], "channels": chain["channels"]}
        | {"removed": [{**component, "map": component["map"].tolist()} for component in chain["removed"]]}
        | {"trials_dropped": sum(cell["dropped"] for cell in chain["conditions"].values())}
        for item, chain in chains.items()
    ]


def _features(chains: dict[Item, Row]) -> list[Row]:
    """Mean spectra and NCA weights of each condition, over the sessions with its commonest channels and bins."""
    cells = [
        {
            **cell,
            "condition": name,
            "channels": chain["channels"],
            "layout": (*chain["channels"], *cell["classes"], *cell["hz"].round(2)),
        }
        for chain in chains.values()
        for name, cell in chain["conditions"].items()
    ]
    result = []
    for group in people.by(cells, "condition").values():
        alike = max(people.by(group, "layout").values(), key=len)
        facts = {key: alike[0][key] for key in ("condition", "channels", "classes", "modulations_hz")}
        means = {
            key: np.mean([cell[key] for cell in alike], axis=0).round(6).tolist()
            for key in ("hz", "spectra", "weights")
        }
        result.append({**facts, "sessions": len(alike), **means})
    return result
