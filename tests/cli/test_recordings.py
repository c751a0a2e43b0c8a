import subprocess
import sys
from dataclasses import replace

import pytest

from bci_app import BciError, Marker
from tests.support import BCI, bci, oddball, save_csv


def test_users_own_codes_are_mapped_and_the_model_remembers_them(tmp_path):
    def coded(seed):
        recording = oddball(seed)
        markers = [
            Marker(m.time, "S  1" if "nontarget" in m.text else "S  2") for m in recording.markers if "/" in m.text
        ]
        return save_csv(replace(recording, markers=tuple(markers)), tmp_path / f"{seed}.csv"), markers

    training = ("train", coded(0)[0], "--protocol", "external-erp", "--output", "model")
    with pytest.raises(BciError, match=r'"S  1" \(120\).*--map'):
        bci(*training)
    assert bci(*training, "--map", "S  2=stimulus/target", "--map", "s 1=stimulus/nontarget", "--json")["above_chance"]
    path, markers = coded(1)
    events = bci("decode", path, "--model", "model", "--json")["events"]
    assert [event["onset"] for event in events] == [marker.time for marker in markers]
    assert sum((event["score"] > 0) == (m.text == "S  2") for event, m in zip(events, markers)) > 0.75 * len(markers)


def test_training_on_noise_writes_the_model_and_says_so(tmp_path):
    noise = save_csv(oddball(size_uv=0), tmp_path / "noise.csv")
    assert "Not above chance" in bci("train", noise, "--protocol", "external-erp", "--output", "model")
    assert bci("inspect", "model", "--json")["above_chance"] is False


def test_a_model_never_replaces_a_recording(tmp_path):
    path = save_csv(oddball(), tmp_path / "run.csv")
    with pytest.raises(BciError, match="Choose another name"):
        bci("train", path, "--protocol", "external-erp", "--output", path)


def test_an_error_is_a_message_without_a_traceback():
    done = subprocess.run([*BCI, "inspect", "absent.xdf", "--json"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (
        1,
        "",
        "Error: There is no file absent.xdf. Check the path.\n",
    )


def test_file_commands_work_without_liblsl_and_live_ones_say_how_to_get_it(tmp_path):
    path = save_csv(oddball(trials=1), tmp_path / "run.csv")
    without = [sys.executable, "-c", "import sys; sys.modules['pylsl'] = None; from bci_app.cli import main; main()"]
    assert "4 EEG channels" in subprocess.check_output([*without, "inspect", path], text=True)
    assert "pip install" in subprocess.run([*without, "replay", path], capture_output=True, text=True).stderr


def test_help_imports_nothing_slow():
    script = "import sys, bci_app.cli; print({'numpy', 'scipy', 'pydantic', 'psychopy', 'pylsl'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.parametrize(("task", "kind", "end_s"), [("speller-a", "erp", 0.8), ("fists-c", "sustained", 4)])
def test_real_human_eeg_trains_above_chance(data, task, kind, end_s):
    files = sorted((data / "bench" / task).glob("train*"))
    options = ("--protocol", f"external-{kind}", "--window", 0, end_s, "--output", "model", "--json")
    assert bci("train", *files, *options)["above_chance"]
