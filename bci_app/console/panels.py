"""Where each part of the console stands."""

from PyQt6.QtWidgets import QFrame, QHBoxLayout, QVBoxLayout, QWidget

_SIDE_PX = 330


def lay_out(window: QWidget, side: list[QWidget], main: list[QWidget], growing: list[QWidget]) -> QFrame:
    """Two columns inside an edge, which is returned."""
    edge = QFrame(objectName="edge")
    outer = QVBoxLayout(window)
    outer.setContentsMargins(0, 0, 0, 0)
    outer.addWidget(edge)
    columns = QHBoxLayout(edge)
    columns.setContentsMargins(4, 4, 4, 4)
    columns.setSpacing(12)
    for widgets in (side, main):
        column = QWidget()
        layout = QVBoxLayout(column)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in widgets:
            layout.addWidget(widget, stretch=1 if widget in growing else 0)
        if widgets is side:
            column.setFixedWidth(_SIDE_PX)
        columns.addWidget(column)
    return edge
