import json
import shutil
from importlib.util import find_spec

import pytest

from bci_app.study import tasks
from tests.figures import pick, read_tsv
from tests.support import bci, oddball, save_csv

pytestmark = pytest.mark.long
ICA = "ICA: AMICA" if find_spec("jamica") else "extended infomax"
QUICK = ("--repeats", 3, "--ica-iterations", 10, "--permutations", 2000, "--json")


def simulated(folder, text, *options):
    (folder / "protocol.toml").write_text(text)
    bci("simulate-study", folder / "protocol.toml", "--sessions", folder / "study", *options)
    return folder / "study"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    text = 'extends = "attention"\nmodalities = ["audio", "tactile"]\nblocks = 1\nfamiliarise = false\npause_s = 0\n'
    root = simulated(tmp_path_factory.mktemp("study"), text, "--people", 2, "--days", 2, "--attention", 5)
    broken = shutil.copytree(next((root / "sim01").iterdir()), root / "sim01" / "broken")
    (broken / "recording.xdf").write_bytes(b"nothing")
    return root, bci("evaluate", root, "--output", root.parent / "out", *QUICK)


def test_a_study_gives_a_report_tables_and_json_and_survives_a_broken_session(study):
    root, result = study
    found, out = result["paradigms"]["attention"], root.parent / "out"
    assert [problem["input"] for problem in result["problems"]] == ["sim01/broken"]
    assert len(found["participants"]) == 2 * 2 * 3 and all(row["accuracy"] > 0.55 for row in found["summary"])
    assert len(found["across_days"]) == 2 * 2 * 3 and all(row["within_accuracy"] for row in found["across_days"])
    assert json.loads((out / "evaluation.json").read_text(encoding="utf-8")) == result
    assert len((out / "attention-weights.tsv").read_text(encoding="utf-8").splitlines()) == 1 + 2 * 24 * 127
    own_weights = read_tsv(out / "attention-participant_weights.tsv")
    alpha = [row for row in own_weights if 8 <= float(row["hz"]) <= 12 and row["channel"] == "P3"]
    largest = max(float(row["weight"]) for row in alpha if (row["participant"], row["condition"]) == ("sim02", "audio"))
    assert pick(found["band_maxima"], participant="sim02", condition="audio", channel="P3")["alpha"] == largest
    assert all(
        text in (out / "report.html").read_text(encoding="utf-8")
        for text in ("Simulated", "54.18%", ICA, "sim01/broken")
    )


def test_a_run_goes_on_where_it_stopped(study, monkeypatch):
    root, result = study
    ran, attempt = [], tasks._attempt
    monkeypatch.setattr(tasks, "_attempt", lambda index, task: ran.append(task) or attempt(index, task))
    min((root.parent / "out" / "cache").iterdir(), key=lambda path: path.stat().st_size).write_text('{"cut')
    assert bci("evaluate", root, "--output", root.parent / "out", "--jobs", 1, *QUICK) == result
    assert len(ran) == 2  # that one, and the broken session


def test_a_dask_cluster_gives_equal_results(study):
    root, result = study
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        found = bci("evaluate", root / "sim02", "--cluster", cluster.scheduler_address, *QUICK)
    expected = [row for row in result["paradigms"]["attention"]["sessions"] if row["participant"] == "sim02"]
    assert found["paradigms"]["attention"]["sessions"] == expected


def test_shuffled_labels_score_at_chance_through_the_whole_chain(study):
    summary = bci("evaluate", study[0], "--shuffle", "--decoder", "fft-lda", *QUICK)["paradigms"]["attention"][
        "summary"
    ]
    assert len(summary) == 4 and all(0.15 < row["accuracy"] < 0.46 for row in summary)


def test_a_planted_tag_difference_is_found_and_short_words_are_not_lost(tmp_path):
    text = 'extends = "intention"\ntags = ["raw", "am"]\nblocks = 1\ntrials_per_tag = 12\n'
    text += 'cue_s = 0\n[decoding]\nchannels = ["Fz", "Cz", "Pz"]\n'
    root = simulated(tmp_path, text, "--people", 7, "--attention", 6, "--gain", "am=0")
    found = bci("evaluate", root, "--splits", 4, *QUICK)["paradigms"]["intention"]
    (tags,) = found["tags"]
    am, raw = (row for row in tags["scores"] if not row["participant"])
    assert (
        tags["permanova"]["p_value"] < 0.05
        and tags["pairs"][0]["difference"] < 0
        and raw["p_value"] < 0.01 < am["p_value"]
    )
    assert raw["always_nontarget"] == pytest.approx(2 / 3) and raw["auc"] > 0.8 and min(found["erp"]["p_values"]) < 0.05
    assert tags["dropped"] == 0 and tags["words"] == 7 * 24 * 3 >= tags["under_two_seconds"] > 0
    assert "the paper&#39;s rule would drop them" in (tmp_path / "evaluation" / "report.html").read_text(
        encoding="utf-8"
    )


def test_plain_recordings_compare_decoders(tmp_path):
    paths = [save_csv(oddball(seed), tmp_path / f"{seed}.csv") for seed in (0, 1)]
    found = bci("evaluate", *paths, "--protocol", "external-erp", "--decoder", "swlda", "--decoder", "auto", "--json")
    assert [(row["method"], row["auc"] > 0.8) for row in found["paradigms"]["external-erp"]["across_days"]] == [
        ("swlda", True),
        ("auto", True),
    ]
