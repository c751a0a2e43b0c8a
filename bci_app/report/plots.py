"""Drawing that several figures share."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib import rcsetup
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator

from bci_app.signal.positions import project_from_above

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # told apart without colour vision
matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # users' labels are text
        "font.size": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 10,
        "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
        "legend.frameon": False,
    }
)


def panels(columns: int, rows: int = 1, width: float = 3.1, height: float = 2.6, **more: Any) -> tuple[Figure, Any]:
    figure = Figure((min(width * columns, 9.6), height * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **more).ravel()


def head_map(axes: Any, values: np.ndarray, channels: Sequence[str], title: str, unit: str | None = "") -> None:
    """Bars take the place of a map where too few labels are scalp sites. A unit of None leaves the scale out."""
    places, values = project_from_above(channels), np.nan_to_num(values)
    known = np.flatnonzero(np.isfinite(places[:, 0]))
    known = known[np.unique(places[known].round(3), axis=0, return_index=True)[1]]
    axes.set_title(title)
    if len(known) < 6:
        axes.bar(range(len(channels)), values)
        axes.set_xticks(range(len(channels)), channels, rotation=90 if len(channels) > 4 else 0)
        axes.set_ylabel(unit)
        return
    places, values, reach = places[known], values[known], max(np.abs(places[known]).max() + 0.08, 1.1)
    grid = np.stack(np.meshgrid(*[np.linspace(-reach, reach, 64)] * 2), axis=-1)
    image = RBFInterpolator(places, values, kernel="linear")(grid.reshape(-1, 2)).reshape(64, 64)
    top = float(np.abs(values).max()) or 1.0
    style = {"cmap": "RdBu_r", "vmin": -top} if values.min() < 0 else {"cmap": "Oranges", "vmin": 0}
    shown = axes.imshow(image, extent=(-reach, reach) * 2, origin="lower", vmax=top, interpolation="bilinear", **style)
    shown.set_clip_path(Circle((0, 0), reach, transform=axes.transData))
    axes.add_patch(Circle((0, 0), 1, fill=False, linewidth=0.8))
    axes.plot([-0.12, 0, 0.12], [0.99, 1.15, 0.99], "k", linewidth=0.8)
    axes.plot(*places.T, "k.", markersize=2)
    axes.set_axis_off()
    if unit is not None:
        axes.figure.colorbar(shown, ax=axes, shrink=0.65, label=unit)


def confusion(axes: Any, table: np.ndarray, rows: Sequence[str], columns: Sequence[str], title: str) -> None:
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(table):
        axes.text(column, row, count, ha="center", va="center", color="white" if shares[row, column] > 0.6 else "black")
    axes.set_xticks(range(len(columns)), [name[:16] for name in columns], rotation=30, ha="right")
    axes.set_yticks(range(len(rows)), [name[:16] for name in rows])
    axes.set(title=title, xlabel="decoded", ylabel="true")


def with_error(axes: Any, x: np.ndarray, rows: np.ndarray, label: str) -> None:
    """The mean of the rows, with its standard error."""
    mean, error = rows.mean(axis=0), rows.std(axis=0) / np.sqrt(max(len(rows) - 1, 1))
    (line,) = axes.plot(x, mean, label=label, linewidth=1.2)
    axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)
