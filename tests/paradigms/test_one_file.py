"""The paradigm that the manual shows, dropped into a copy of the program in which nothing else is changed."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from bci_app.storage.session import Session, find_sessions
from tests.support import BCI, records

ROOT = Path(__file__).parents[2]


def test_it_goes_through_calibration_online_and_the_report(tmp_path):
    manual = (ROOT / "docs/developing.md").read_text(encoding="utf-8")
    code = re.search(r"```python\n(.*?)```", manual[manual.index("## A paradigm in one file") :], re.DOTALL)[1]
    shutil.copytree(ROOT / "bci_app", tmp_path / "bci_app")
    (tmp_path / "bci_app/paradigms/beeps.py").write_text(code, encoding="utf-8")
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), str(ROOT)])}

    subprocess.run([*BCI, "demo", "beeps", "--fast"], env=environment, stdin=subprocess.DEVNULL, check=True)

    calibration, online = map(Session.open, find_sessions(tmp_path / "sessions"))
    assert "Above chance" in (calibration.folder / "report.html").read_text(encoding="utf-8")
    right = [attempt for attempt in records(online) if attempt.choice == attempt.target]
    assert len(right) >= 9
    assert {attempt.choice for attempt in right} == {"low", "middle", "high"}
    page = (online.folder / "report.html").read_text(encoding="utf-8")
    assert f"Online: {len(right)} of 12 decisions right" in page
    assert "Latency (ms)" in page
