"""The section on accuracy by the number of repetitions."""

from collections.abc import Mapping, Sequence

from bci_app.analysis.repetitions import score_model, score_windows
from bci_app.decoding.figures import ALL, Figures
from bci_app.decoding.model import Model
from bci_app.formats.recording import Recording
from bci_app.paradigms.protocol import Protocol
from bci_app.report import plots
from bci_app.report.page import Part, Picture, Section, Table, format_number, format_percent
from bci_app.storage.session_info import SessionInfo


def _draw_curves(curves: Mapping[str, Sequence[float]]) -> Picture:
    longest = max(map(len, curves.values()))
    figure, (axes,) = plots.make_panels(1, width=5.5, height=2.9)
    for name, curve in curves.items():
        axes.plot(range(1, len(curve) + 1), [100 * share for share in curve], "o-", markersize=3, label=name)
    axes.set(xlabel="repetitions of each option", ylabel="% right", ylim=(0, 103))
    axes.set_xticks(range(1, longest + 1, 1 + longest // 20))
    axes.legend(fontsize=8, loc="lower right")
    caption = "Each trial is cut into as many runs of that length as it holds. No decoder saw the trial it scores."
    return Picture.of(figure, caption)


def _tabulate_windows(windows: Mapping[str, Figures], caption: str) -> Table:
    rows = [
        {
            "Window": name,
            "Sequences": figures.get("trials", 0),
            "Accuracy": format_percent(figures.get("accuracy")),
            "Balanced accuracy per pulse": format_percent(figures["balanced_accuracy"]),
            "AUC": format_number(figures["auc"]),
        }
        for name, figures in windows.items()
    ]
    return Table.of(rows, caption)


def make_repetitions_section(
    info: SessionInfo, protocol: Protocol, recordings: Sequence[Recording], model: Model | None
) -> Section:
    windows = score_windows(recordings, protocol, info.mains_hz)
    curves = {f"swlda, {name}": figures.get("by_repetitions", []) for name, figures in windows.items()}
    if model:
        name = f"the model ({model.verdict['decoder']})"
        if info.is_calibration:
            curves[name] = model.verdict["conditions"][ALL].get("by_repetitions", [])
        else:
            curves[name] = score_model(model, recordings)
    parts: list[Part] = []
    if any(len(curve) > 1 for curve in curves.values()):
        parts.append(_draw_curves(curves))
    if windows:
        parts.append(_tabulate_windows(windows, protocol.paper.windows_caption))
    return Section("Repetitions", parts)
