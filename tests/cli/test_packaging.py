import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.mark.long
def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    pytest.importorskip("build", reason="the dev extra is not installed")
    source = tmp_path / "source"
    for name in ("bci_app", "hardware", "stimuli"):
        shutil.copytree(ROOT / name, source / name)
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next(source.glob("dist/*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    (tmp_path / "site" / "torch.py").write_text("raise ImportError")
    (tmp_path / "short.toml").write_text('extends = "attention-audio"\nblocks = 1\n[feedback]\neyes_free = true\n')
    script = "import bci_app, sys; assert 'site' in bci_app.__file__\n"
    script += "from bci_app.cli import main; main()"
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    command = [sys.executable, "-c", script, "demo", "short.toml", "--fast"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr
    assert [
        "Simulated" in page.read_text(encoding="utf-8") for page in tmp_path.glob("sessions/demo/*/report.html")
    ] == [True, True]
