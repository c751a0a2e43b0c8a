"""The section on accuracy by the number of repetitions."""

from collections.abc import Sequence

from bci_app.analysis import repetitions
from bci_app.decoding.model import Model
from bci_app.paradigms.protocol import Protocol
from bci_app.report import plots
from bci_app.report.page import Part, Picture, Section, Table, number, percent
from bci_app.storage.recording import Recording


def repetitions_section(
    recordings: Sequence[Recording], protocol: Protocol, model: Model | None, online: bool, mains_hz: float
) -> Section:
    windows = repetitions.of_windows(recordings, protocol, mains_hz) if protocol.pulse_every_s() else {}
    curves = {f"swlda, {name}": result.get("by_repetitions", []) for name, result in windows.items()}
    if model:
        stored = model.verdict["conditions"]["all"].get("by_repetitions", [])
        curves[f"the model ({model.verdict['decoder']})"] = (
            repetitions.of_model(model, recordings) if online else stored
        )
    parts: list[Part] = []
    if (longest := max(map(len, curves.values()), default=0)) > 1:
        figure, (axes,) = plots.panels(1, width=5.5, height=2.9)
        for name, curve in curves.items():
            axes.plot(range(1, len(curve) + 1), [100 * share for share in curve], "o-", markersize=3, label=name)
        axes.set(xlabel="repetitions of each option", ylabel="% right", ylim=(0, 103))
        axes.set_xticks(range(1, longest + 1, 1 + longest // 20))
        axes.legend(fontsize=8, loc="lower right")
        caption = "Each trial is cut into as many runs of that length as it holds. No decoder saw the trial it scores."
        parts.append(Picture.of(figure, caption))
    if windows:
        rows = [
            (name, r.get("trials", 0), percent(r.get("accuracy")), percent(r["balanced_accuracy"]), number(r["auc"]))
            for name, r in windows.items()
        ]
        columns = ("Window", "Sequences", "Accuracy", "Balanced accuracy per pulse", "AUC")
        parts.append(
            Table(columns, rows, "Stepwise LDA with Li et al.'s two windows, cross-validated in this session.")
        )
    return Section("Repetitions", parts)
