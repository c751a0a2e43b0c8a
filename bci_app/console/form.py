"""Choosing the participant, the protocol and the rig."""

from collections.abc import Callable
from dataclasses import replace

from PyQt6.QtWidgets import QCheckBox, QComboBox, QFileDialog, QFormLayout, QLineEdit, QSpinBox, QWidget

from bci_app.console.steps import Choices
from bci_app.console.widgets import button, row
from bci_app.paradigms.catalogue import built_in


class Form(QWidget):
    def __init__(self, choices: Choices, changed: Callable[[], None]) -> None:
        super().__init__()
        self._given = choices
        self.participant, self.rig, self.protocol = QLineEdit(choices.participant), QLineEdit(choices.rig), QComboBox()
        self.participant.setPlaceholderText("a code, such as P01")
        self.rig.setPlaceholderText("rig.toml")
        self.protocol.setEditable(True)
        self.protocol.addItems(built_in())
        self.protocol.setCurrentText(choices.protocol)
        self.free, self.confirm_only = QCheckBox("Free choice online"), QCheckBox("Only confirm earlier thresholds")
        self.sure = QSpinBox()
        self.sure.setRange(50, 99)
        self.sure.setSpecialValueText("as in the protocol")
        self.sure.setSuffix(" % sure")
        layout = QFormLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addRow("Participant", self.participant)
        layout.addRow(
            "Protocol", row(self.protocol, button("File\u2026", lambda: self._browse(self.protocol.setCurrentText)))
        )
        layout.addRow("Rig", row(self.rig, button("File\u2026", lambda: self._browse(self.rig.setText))))
        layout.addRow("End trials", self.sure)
        layout.addRow(self.free)
        layout.addRow(self.confirm_only)
        for edited in (self.participant.textChanged, self.rig.textChanged, self.protocol.currentTextChanged):
            edited.connect(lambda text: changed())

    def _browse(self, take: Callable[[str], None]) -> None:
        if path := QFileDialog.getOpenFileName(self, "Choose a settings file", "", "Settings (*.toml)")[0]:
            take(path)

    @property
    def choices(self) -> Choices:
        return replace(
            self._given,
            participant=self.participant.text().strip(),
            protocol=self.protocol.currentText().strip(),
            rig=self.rig.text().strip(),
            free=self.free.isChecked(),
            accuracy=self.sure.value() / 100 * (self.sure.value() > 50),
            confirm_only=self.confirm_only.isChecked(),
        )
