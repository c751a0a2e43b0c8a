"""Saying plainly whether a model is worth going online with."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import NotRequired, TypedDict

from bci_app.decoding.figures import Figures, describe_figures
from bci_app.decoding.forecast import Forecast, describe_forecast
from bci_app.decoding.kinds import kind_of
from bci_app.paradigms.protocol import Protocol

ALPHA = 0.05
USABLE = 0.7  # below this accuracy, selecting is frustrating
_NOTABLE_DELAY_S = 0.01


class CleaningNote(TypedDict):
    ica: str
    removed: list[str]


class Verdict(TypedDict):
    """`model.verdict`, and the JSON of `bci train`."""

    above_chance: bool
    advice: str
    decoder: str
    conditions: dict[str, Figures]
    lost: dict[str, int]  # trials or epochs that were left out, by reason
    warnings: list[str]
    eeg_delay_s: NotRequired[float | None]  # with pulses; None if they left no artefact
    cleaning: NotRequired[CleaningNote]
    simulated: NotRequired[bool]
    stopping: NotRequired[list[Forecast]]
    rests_on: NotRequired[str]  # where that is no calibration


class Grade(Enum):
    """Each value is its advice."""

    AT_CHANCE = "Not above chance. Do not go online: check the electrodes and the task, then calibrate again."
    WEAK = "Above chance, but weak. You can go online; expect mistakes, or allow longer trials (--accuracy)."
    GOOD = "Above chance. Go online."


def grade_verdict(verdict: Verdict) -> Grade:
    if not verdict["above_chance"]:
        return Grade.AT_CHANCE
    best = max(figures.get("accuracy", figures["balanced_accuracy"]) for figures in verdict["conditions"].values())
    return Grade.WEAK if best < USABLE else Grade.GOOD


def make_verdict(
    protocol: Protocol, conditions: Mapping[str, Figures], lost: Mapping[str, int], warnings: Sequence[str]
) -> Verdict:
    """With several conditions, the overall test is corrected for their number."""

    def passes(figures: Figures, tests: int) -> bool:
        return figures["p_value"] * tests < ALPHA and kind_of(protocol).beats_guessing(figures)

    marked: dict[str, Figures] = {
        name: {**figures, "above_chance": passes(figures, tests=1)} for name, figures in conditions.items()
    }
    verdict = Verdict(
        above_chance=any(passes(figures, tests=len(marked)) for figures in marked.values()),
        advice="",
        decoder=protocol.decoding.decoder,
        conditions=marked,
        lost=dict(lost),
        warnings=list(warnings),
    )
    verdict["advice"] = grade_verdict(verdict).value
    failed = [name for name, figures in marked.items() if not figures["above_chance"]]
    if verdict["above_chance"] and failed:
        verdict["advice"] += f" Not above chance, though: {', '.join(failed)}."
    return verdict


def describe_delay(delay_s: float | None) -> str:
    if delay_s is None:
        return "The EEG shows no pulse artefact, so its delay could not be measured."
    text = f"The EEG's measured delay is {round(1000 * delay_s)} ms, from a pulse to its artefact; the bridge is there."
    if abs(delay_s) < _NOTABLE_DELAY_S:
        return text
    return f"{text} For true latencies, add {delay_s:.3f} to latency_s under [eeg] before the next calibration."


def describe_verdict(verdict: Verdict, *, with_advice: bool = True) -> list[str]:
    """Lines for a terminal."""
    simulated = ", simulated" if verdict.get("simulated") else ""
    lines = [f"Cross-validated, decoder {verdict['decoder']}{simulated}:"]
    lines += [f"  {describe_figures(name, figures)}" for name, figures in verdict["conditions"].items()]
    if cleaning := verdict.get("cleaning"):
        lines.append(f"  Cleaned by {cleaning['ica']}; removed: {'; '.join(cleaning['removed']) or 'nothing'}")
    if "eeg_delay_s" in verdict:
        lines.append(f"  {describe_delay(verdict['eeg_delay_s'])}")
    lines += [f"  Left out: {count}, because {reason}" for reason, count in verdict["lost"].items()]
    if "rests_on" in verdict:
        lines.append(f"  It rests on {verdict['rests_on']}")
    if verdict["above_chance"] and "stopping" in verdict:
        lines.append("Expected online, by stopping rule:")
        lines += [f"  {describe_forecast(forecast)}" for forecast in verdict["stopping"]]
    lines += [f"Warning. {warning}" for warning in verdict["warnings"]]
    if with_advice:
        lines.append(verdict["advice"])
    return lines
