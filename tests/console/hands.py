"""The real console in a process of its own, worked with the real mouse.

Run as a script, this is the bci command, which also keeps writing down what the console shows and where.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path


def list_controls(widget):
    """Each by its name, with the widget and the point to click."""
    from PyQt6.QtCore import QPoint
    from PyQt6.QtWidgets import QAbstractButton, QComboBox, QTabBar

    middle = widget.height() // 2
    if isinstance(widget, QAbstractButton):
        yield widget.text().split("\n")[0], widget, QPoint(widget.width() // 6, middle)
    elif isinstance(widget, QTabBar):
        for index in range(widget.count()):
            yield f"tab {widget.tabText(index)}", widget, widget.tabRect(index).center()
    elif isinstance(widget, QComboBox):
        yield f"list {widget.accessibleName()}", widget, QPoint(widget.width() - 8, middle)
        view = widget.view()
        for row in range(widget.count() if view.isVisible() else 0):
            yield f"item {widget.itemText(row)}", view.viewport(), view.visualRect(view.model().index(row, 0)).center()


def describe_widgets():
    from PyQt6.QtWidgets import QApplication, QLabel, QPlainTextEdit

    texts = []
    controls = []
    for widget in QApplication.allWidgets():
        if not widget.isVisible() or widget.visibleRegion().isEmpty():
            continue
        if isinstance(widget, QLabel | QPlainTextEdit):
            texts.append(widget.text() if isinstance(widget, QLabel) else widget.toPlainText())
        for name, part, place in list_controls(widget) if widget.isEnabled() else ():
            point = part.mapToGlobal(place)
            controls.append({"name": name, "x": point.x(), "y": point.y(), "is_next": widget.property("next")})
    return {"texts": texts, "controls": controls}


def run_telling(path):
    from PyQt6.QtCore import QTimer

    from bci_app.cli import main
    from bci_app.console.window import Console

    def write():
        path.with_suffix(".new").write_text(json.dumps({"at": time.time(), **describe_widgets()}))
        path.with_suffix(".new").replace(path)

    def show(window, show=Console.show):
        timer = QTimer(window)
        timer.timeout.connect(write)
        timer.start(150)
        show(window)

    Console.show = show
    main()


class Hands:
    def __init__(self, notes, *arguments, **environment):
        self._notes = Path(notes)
        self._notes.unlink(missing_ok=True)
        self._clicked = 0.0
        self._scale = float(environment.get("QT_SCALE_FACTOR", 1))
        self.process = subprocess.Popen(
            [sys.executable, __file__, notes, *arguments], env={**os.environ, "QT_QPA_PLATFORM": "xcb", **environment}
        )

    def look(self):
        """What is shown, once the latest click has had its effect."""
        while self.process.poll() is None:
            with suppress(FileNotFoundError):
                seen = json.loads(self._notes.read_text())
                if seen["at"] > self._clicked + 0.15:
                    return seen
            time.sleep(0.03)
        raise AssertionError("the console has ended")

    @property
    def text(self):
        return "\n".join(self.look()["texts"])

    def find(self, name):
        return next((one for one in self.look()["controls"] if one["name"].startswith(name)), None)

    def wait_for(self, look, patience_s=45):
        deadline = time.monotonic() + patience_s
        while not (found := look()):
            assert time.monotonic() < deadline, f"it never happened. The console shows:\n{self.text}"
            time.sleep(0.1)
        return found

    def read(self, words, patience_s=45):
        self.wait_for(lambda: words in self.text, patience_s)

    def click(self, name):
        self.wait_for(lambda: self.find(name))
        self._clicked = time.time()  # so that its place is read again, after the layout has settled
        control = self.wait_for(lambda: self.find(name))
        place = [str(round(self._scale * control[axis])) for axis in "xy"]
        subprocess.run(["xdotool", "mousemove", *place, "sleep", "0.05", "click", "1"], check=True)
        self._clicked = time.time()

    def click_next(self, name):
        """A step, once the console proposes it."""
        self.wait_for(lambda: (self.find(name) or {}).get("is_next"))
        self.click(name)

    def choose(self, name, item):
        self.click(f"list {name}")
        time.sleep(0.4)  # Qt ignores a click that comes with the opening of the list
        self.click(f"item {item}")

    def close(self):
        self.process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(30)
        self.process.kill()


if __name__ == "__main__":
    run_telling(Path(sys.argv.pop(1)))
