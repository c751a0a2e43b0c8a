"""The page of an evaluation."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from bci_app.common import settings
from bci_app.decoding.figures import ALL
from bci_app.paradigms.paper import TagStudy
from bci_app.report import plots
from bci_app.report import study_figures as figures
from bci_app.report.page import (
    DASH,
    Banner,
    Folded,
    Part,
    Section,
    Table,
    Tone,
    format_number,
    format_p,
    format_percent,
    write_page,
)
from bci_app.report.study_files import list_removed_components, write_study_files
from bci_app.study.chain import SessionCleaning
from bci_app.study.results import ParadigmResults, Study
from bci_app.study.tables import list_columns, list_rows
from bci_app.study.tags import TagResults

_TITLES = {
    "auc": "AUC",
    "within_auc": "AUC within session",
    "within_accuracy": "Accuracy within session",
    "p_value": "p",
    "r": "Pearson's r",
    "above_chance": "Above their chance level",
    "always_nontarget": "Always non-target",
    "bits_epoch": "Bits/min per epoch",
    "bits_stimulation": "Bits/min of stimulation",
    "bits_wall": "Bits/min on the wall clock",
    "theirs": "The paper's own",
}
_SHARES = ("accuracy", "balanced_accuracy", "within_accuracy", "chance_level", "behaviour", "always_nontarget")


def _format_cell(column: str, value: object) -> object:
    if value is None:
        return DASH
    if not isinstance(value, float):
        return value
    if column in _SHARES:
        return format_percent(value)
    if column == "p_value":
        return format_p(value)
    return format_number(value, 3 if column == "difference" else 2)


def _tabulate(rows: Sequence[settings.Table], caption: str = "") -> list[Part]:
    """One table without the columns that say nothing, or none if there are no rows."""
    if not rows:
        return []
    columns = [column for column in list_columns(rows) if any(row.get(column) not in (None, ALL) for row in rows)]
    titles = [_TITLES.get(column, column.replace("_", " ").capitalize()) for column in columns]
    cells = [[_format_cell(column, row.get(column)) for column in columns] for row in rows]
    return [Table(titles, cells, caption)]


def _show_accuracy(results: ParadigmResults) -> Iterator[Part]:
    rows = list_rows(results.summary)
    for row in rows:
        row["theirs"] = results.paper.find_figure(row["condition"], row["method"])
    caption = f"Means over people. Named decoders are causal and share their folds. {results.paper.note}"
    if results.extras.erp:
        caption += " Accuracy is by trial; balanced accuracy and AUC are by stimulus."
    yield from _tabulate(rows, caption)
    yield from figures.draw_accuracies(results.participants)


def _show_tags(tags: TagResults, theirs: TagStudy) -> Iterator[Part]:
    yield (
        f"{tags.under_two_seconds} of {tags.words} words last under 2 s, and the paper's rule would drop them. "
        f"Dropped here: {tags.dropped}. To follow it, pass --shortest-word 2, or record with word_s = 2."
    )
    is_pooled = tags.scores["participant"].isna()
    pooled = list_rows(tags.scores[is_pooled])
    for row in pooled:
        row["theirs"] = theirs.accuracies.get(row["tag"])
    caption = f"Decoder {tags.decoder}, one model a tag, people pooled; p is against chance."
    yield from _tabulate(pooled, f"{caption} The paper's figures are {theirs.credit}.")
    yield figures.draw_tags(tags.scores)
    if tags.permanova:
        ours = f"PERMANOVA: pseudo-F {tags.permanova.pseudo_f:.2f}, p {format_p(tags.permanova.p_value)}."
        yield f"{ours} The paper's own p: {theirs.p_across_tags}."
    yield from _tabulate(list_rows(tags.pairs), "Differences in accuracy; p is corrected for the number of pairs.")
    yield from _tabulate(list_rows(tags.scores[~is_pooled]), "Each person's held-out words.")


def _show_cleaning(sessions: Sequence[SessionCleaning]) -> Iterator[Part]:
    for method in dict.fromkeys(session.ica for session in sessions):
        yield f"ICA: {method.rstrip('.')}."
    yield f"The 3 SD rule dropped {sum(session.trials_dropped for session in sessions)} trials in all."
    yield from figures.draw_components(sessions)
    caption = "Why ADJUST removed each component: its features against their thresholds."
    yield from _tabulate(list_removed_components(sessions), caption)


def _make_sections(results: ParadigmResults) -> Iterator[Section]:
    extras = results.extras
    yield Section("Accuracy", list(_show_accuracy(results)))

    caption = "First minus second, by flipping signs within people; p is corrected within each family of pairs."
    yield Section("Paired comparisons", _tabulate(list_rows(results.comparisons), caption))

    if extras.tags and results.paper.tag_study:
        yield Section("Tags", [part for tags in extras.tags for part in _show_tags(tags, results.paper.tag_study)])
    if extras.erp:
        yield Section("Evoked responses", [figures.draw_grand_average(extras.erp)])
    if extras.features:
        yield Section("Spectra and feature weights", [figures.draw_features(features) for features in extras.features])

    correlations = _tabulate(list_rows(results.behaviour))
    yield Section("Behaviour against decoding", [*figures.draw_behaviour(results.participants), *correlations])

    caption = "Trained on one session and tested on the next, beside the cross-validated score within that next one."
    days = _tabulate(list_rows(results.across_days), caption)
    yield Section("Across days", [*figures.draw_across_days(results.across_days), *days])

    caption = "Guessing exceeds the chance level once in twenty."
    yield Section("Each participant", _tabulate(list_rows(results.participants), caption))

    if extras.cleaning:
        yield Section("Cleaning", list(_show_cleaning(extras.cleaning)))


def _make_headline(paradigm: str, summary: settings.Table) -> str:
    names = [paradigm, summary["condition"], summary["method"]]
    text = ", ".join(name for name in names if name != ALL) + ": "
    if summary["accuracy"] is not None:
        text += f"{summary['accuracy']:.1%} right; "
    if summary["auc"]:
        return f"{text}AUC {summary['auc']:.2f}"
    return f"{text}{summary['above_chance']} of {summary['people']} above chance"


def list_headlines(study: Study) -> list[str]:
    """One line for each paradigm, condition and method."""
    headlines = []
    for paradigm, results in study.paradigms.items():
        headlines += [_make_headline(paradigm, row) for row in list_rows(results.summary)]
    return headlines


def _make_banner(study: Study) -> Banner:
    people = {person for results in study.paradigms.values() for person in results.participants["participant"]}
    troubled = {problem.input for problem in study.problems}
    text = f"Participants: {len(people)}. Inputs with a problem: {len(troubled)}."
    if study.is_shuffled:
        text += " Labels were shuffled, so all should be at chance."
    return Banner(Tone.WEAK if troubled else Tone.PLAIN, text, list_headlines(study))


def write_study(study: Study, folder: Path) -> Path:
    """Write every file of the evaluation, and give the path of its page."""
    write_study_files(study, folder)
    sections = [Section("Left out", _tabulate([asdict(problem) for problem in study.problems]))]
    for paradigm, results in study.paradigms.items():
        prefix = f"{paradigm.capitalize()}: " if len(study.paradigms) > 1 else ""
        with plots.allow_any_script():
            sections += [Section(prefix + section.title, section.parts) for section in _make_sections(results)]
    options = Folded("Options and versions", json.dumps(study.describe_settings(), indent=1))
    sections.append(Section("Settings", [options]))
    return write_page(
        folder / "report.html",
        title="Evaluation",
        subtitle=", ".join(study.paradigms),
        simulated=study.is_simulated,
        banner=_make_banner(study),
        sections=sections,
    )
