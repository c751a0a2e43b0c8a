"""Choosing the participant, the protocol and the rig."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from bci_app.console.steps import Choices
from bci_app.console.widgets import make_button, make_row
from bci_app.paradigms.catalogue import built_in

_AS_IN_THE_PROTOCOL = 50  # the lowest percentage, which the box shows as words


class Form(QWidget):
    """`on_change` is called whenever the participant, the protocol or the rig is edited."""

    def __init__(self, choices: Choices, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._given = choices
        self.participant = QLineEdit(choices.participant)
        self.participant.setPlaceholderText("a code, such as P01")
        self.rig = QLineEdit(choices.rig)
        self.rig.setPlaceholderText("rig.toml")
        self.protocol = QComboBox()
        self.protocol.setEditable(True)
        self.protocol.addItems(built_in())
        self.protocol.setCurrentText(choices.protocol)
        self.free = QCheckBox("Free choice online")
        self.confirm_only = QCheckBox("Only confirm earlier thresholds")
        self.sure = QSpinBox()
        self.sure.setRange(_AS_IN_THE_PROTOCOL, 99)
        self.sure.setSpecialValueText("as in the protocol")
        self.sure.setSuffix(" % sure")
        self._lay_out()
        for edited in (self.participant.textChanged, self.rig.textChanged, self.protocol.currentTextChanged):
            edited.connect(lambda text: on_change())

    def _lay_out(self) -> None:
        browse_protocol = make_button("File\u2026", lambda: self._browse(self.protocol.setCurrentText))
        browse_rig = make_button("File\u2026", lambda: self._browse(self.rig.setText))
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow("Participant", self.participant)
        layout.addRow("Protocol", make_row(self.protocol, browse_protocol))
        layout.addRow("Rig", make_row(self.rig, browse_rig))
        layout.addRow("End trials", self.sure)
        layout.addRow(self.free)
        layout.addRow(self.confirm_only)

    def _browse(self, take: Callable[[str], None]) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Choose a settings file", "", "Settings (*.toml)")
        if path:
            take(path)

    @property
    def choices(self) -> Choices:
        """Those that were given at the start, with what the form now says."""
        percent = self.sure.value()
        return replace(
            self._given,
            participant=self.participant.text().strip(),
            protocol=self.protocol.currentText().strip(),
            rig=self.rig.text().strip(),
            free=self.free.isChecked(),
            accuracy=0.0 if percent == _AS_IN_THE_PROTOCOL else percent / 100,
            confirm_only=self.confirm_only.isChecked(),
        )
