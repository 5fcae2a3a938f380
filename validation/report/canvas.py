"""What all the plots share: colours, axes and the way to a PNG file."""

import io
import warnings
from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

CIMFLOW, OPENDSS, PUBLISHED, SECOND, WARNING = "#0b62a4", "#d97706", "#7a7a7a", "#74b3de", "#c0262d"
SMALLEST_ERROR = 1e-16  # an error of zero is drawn here, since a logarithmic axis has no zero
LONGEST_LABEL = 38
WIDTH = 8.0  # inches


def panels(
    height: float, rows: int = 1, columns: int = 1, *, sharex: bool = False, sharey: bool = False
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=sharex, sharey=sharey).flat)
    for each in axes:
        each.grid(color="#e6e6e6", linewidth=0.7)
        each.set_axisbelow(True)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def listing(names: Sequence[str], columns: int = 1) -> tuple[Figure, list[Axes]]:
    """Panels with one line for each name, the first on top."""
    figure, axes = panels(1.3 + 0.22 * len(names), columns=columns, sharey=True)
    axes[0].set_yticks(range(len(names)), map(label, names), fontsize=9)
    axes[0].set_ylim(len(names) - 0.4, -0.6)
    return figure, axes


def legend(figure: Figure, columns: int = 3) -> None:
    entries = {
        text: handle for axes in figure.axes for handle, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns, frameon=False, fontsize=9)


def label(name: str) -> str:
    """A user's name, short enough to fit and never taken for mathematics."""
    short = name if len(name) <= LONGEST_LABEL else f"…{name[1 - LONGEST_LABEL :]}"
    return short.replace("$", r"\$")


def numbers(values: Iterable[float | None]) -> np.ndarray:
    return np.array(list(values), dtype=float)


def errors(values: Iterable[float | None]) -> np.ndarray:
    return np.maximum(numbers(values), SMALLEST_ERROR)


def png(figure: Figure) -> bytes:
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        figure.savefig(image, format="png", dpi=120, metadata={"Software": None})
    return image.getvalue()
