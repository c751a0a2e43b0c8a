"""Saying plainly whether a model is worth going online with."""

from collections.abc import Mapping
from typing import Any

from bci_app.paradigms.protocol import Protocol

ALPHA = 0.05
USABLE = 0.7  # below this accuracy, selecting is frustrating
_NOTABLE_DELAY_S = 0.01


def verdict(
    protocol: Protocol, conditions: Mapping[str, dict[str, Any]], lost: Mapping[str, int], warnings: list[str]
) -> dict[str, Any]:
    """With several conditions, the overall test is corrected for their number."""

    def passes(result: dict[str, Any], tests: int) -> bool:
        beats_guessing = protocol.kind == "erp" or result["accuracy"] > result["chance_level"]
        return bool(result["p_value"] * tests < ALPHA and beats_guessing)

    marked = {name: {**result, "above_chance": passes(result, 1)} for name, result in conditions.items()}
    above = any(passes(result, len(marked)) for result in marked.values())
    best = max(result.get("accuracy", result["balanced_accuracy"]) for result in marked.values())
    if not above:
        advice = "Not above chance. Do not go online: check the electrodes and the task, then calibrate again."
    elif best < USABLE:
        advice = "Above chance, but weak. You can go online; expect mistakes, or allow longer trials (--accuracy)."
    else:
        advice = "Above chance. Go online."
    if above and (failed := [name for name, result in marked.items() if not result["above_chance"]]):
        advice += f" Not above chance, though: {', '.join(failed)}."
    head = {"above_chance": above, "advice": advice, "decoder": protocol.decoding.decoder}
    return {**head, "conditions": marked, "lost": dict(lost), "warnings": warnings}


def describe(name: str, result: Mapping[str, Any]) -> str:
    """One condition's figures as a sentence."""
    parts = []
    if "accuracy" in result:
        low, high = result["interval"]
        parts.append(
            f"{result['accuracy']:.0%} of {result['trials']} trials right (95% interval {low:.0%}-{high:.0%}; "
            f"guessing reaches {result['chance_level']:.0%})"
        )
    if "auc" in result:
        parts.append(f"AUC {result['auc']:.2f} over {result['epochs']} stimuli")
    p = "p < 0.001" if result["p_value"] < 0.001 else f"p = {result['p_value']:.3f}"
    return f"{name.capitalize()}: {'; '.join(parts)}; {p}"


def describe_delay(delay_s: float | None) -> str:
    if delay_s is None:
        return "The EEG shows no pulse artefact, so its delay could not be measured."
    text = f"The EEG's measured delay is {round(1000 * delay_s)} ms, from a pulse to its artefact; the bridge is there."
    if abs(delay_s) < _NOTABLE_DELAY_S:
        return text
    return f"{text} For true latencies, add {delay_s:.3f} to latency_s under [eeg] before the next calibration."


def describe_verdict(verdict: Mapping[str, Any]) -> list[str]:
    lines = [f"Cross-validated, decoder {verdict['decoder']}{', simulated' if verdict.get('simulated') else ''}:"]
    lines += [f"  {describe(name, result)}" for name, result in verdict["conditions"].items()]
    if cleaning := verdict.get("cleaning"):
        lines.append(f"  Cleaned by {cleaning['ica']}; removed: {'; '.join(cleaning['removed']) or 'nothing'}")
    if "eeg_delay_s" in verdict:
        lines.append(f"  {describe_delay(verdict['eeg_delay_s'])}")
    lines += [f"  Left out: {count}, because {reason}" for reason, count in verdict["lost"].items()]
    return [*lines, *(f"Warning. {warning}" for warning in verdict["warnings"]), verdict["advice"]]
