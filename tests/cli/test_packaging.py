import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def test_the_wheel_runs_the_demo_outside_the_checkout(tmp_path):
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
    assert ["Simulated" in page.read_text() for page in tmp_path.glob("sessions/demo/*/report.html")] == [True, True]


def test_an_unsupported_python_is_told_so():
    script = "import runpy, sys; sys.version_info = (3, 13, 0)\n"
    script += f"runpy.run_path({str(ROOT / 'run.py')!r}, run_name='__main__')"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 1 and "Python 3.13" in done.stderr and "3.11 or 3.12" in done.stderr
