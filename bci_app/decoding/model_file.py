"""The model file: a zip of one JSON text and plain NumPy arrays. It holds no code and can run none."""

import io
import json
import math
import zipfile
from dataclasses import asdict
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from bci_app.common import limits
from bci_app.common.errors import BciError
from bci_app.common.files import write_atomically
from bci_app.decoding.decoders import ESTIMATORS
from bci_app.decoding.estimators.base import Estimator
from bci_app.decoding.model import Model, Scorer
from bci_app.decoding.verdict import describe_verdict
from bci_app.paradigms.catalogue import from_dict
from bci_app.signal.cutter import Window
from bci_app.signal.preprocessing import Preprocessing

MODEL_FORMAT = 2  # format 1 lacks the measured pulse delays and the rig's latency, and opens with their defaults


def _pack(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, Estimator):
        fitted = {name: _pack(item, arrays) for name, item in vars(value).items() if name.endswith("_")}
        return {"estimator": type(value).__name__, "parameters": _pack(value.get_params(False), arrays), "fit": fitted}
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return {"array": len(arrays) - 1}
    if isinstance(value, dict):
        return {"table": {key: _pack(item, arrays) for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_pack(item, arrays) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _array(data: bytes) -> np.ndarray:
    """NumPy's own loader would allocate whatever size the header declares."""
    file = io.BytesIO(data)
    np.lib.format.read_magic(file)
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(file)
    if dtype.kind not in "biufU" or math.prod(shape) * dtype.itemsize != len(data) - file.tell():
        raise ValueError("an array is not what its header says")
    return np.frombuffer(data, dtype, offset=file.tell()).reshape(shape, order="F" if fortran else "C").copy()


def _unpack(value: Any, archive: zipfile.ZipFile, opened: set[int]) -> Any:
    if isinstance(value, list):
        return tuple(_unpack(item, archive, opened) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        if value["array"] in opened:
            raise ValueError("an array is used twice")
        opened.add(value["array"])
        return _array(archive.read(f"{value['array']:d}.npy"))
    if "table" in value:
        return {key: _unpack(item, archive, opened) for key, item in value["table"].items()}
    estimator = ESTIMATORS[value["estimator"]](**_unpack(value["parameters"], archive, opened))
    for name, item in value["fit"].items():
        if name.endswith("_") and not name.startswith("_"):
            setattr(estimator, name, _unpack(item, archive, opened))
    return estimator


def check_replaceable(path: Path) -> None:
    """A model may replace a model, but never a recording or anything else."""
    if path.is_file() and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "model.json" in archive.namelist() and not (path.parent / "session.json").exists():
                return
    if path.exists() and (path.is_dir() or path.stat().st_size):
        raise BciError(f"{path} exists, and is part of a session or not a model. Choose another name.")


def save_model(model: Model, path: str | Path) -> None:
    check_replaceable(Path(path))
    arrays: list[np.ndarray] = []
    plain = {name: getattr(model, name) for name in ("channels", "rate_hz", "classes", "verdict", "recorded")}
    plain["eeg_latency_s"] = model.eeg_latency_s
    description = {
        "format": MODEL_FORMAT,
        **plain,
        "protocol": model.protocol.model_dump(mode="json"),
        "preprocessing": asdict(model.preprocessing),
        "reference": _pack(model.reference, arrays),
        "scorers": [_pack(vars(scorer), arrays) for scorer in model.scorers],
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("model.json", json.dumps(description, indent=1))
        for index, array in enumerate(arrays):
            with archive.open(f"{index}.npy", "w") as file:
                np.lib.format.write_array(file, array, (1, 0), allow_pickle=False)
    write_atomically(Path(path), content.getvalue())


def _read(archive: zipfile.ZipFile, path: Path) -> Model:
    size = sum(entry.file_size for entry in archive.infolist())
    limits.at_most(size, limits.MODEL_BYTES, f"The size in bytes that {path} declares", "Is it a model?")
    data, opened = json.loads(archive.read("model.json")), set[int]()
    if data["format"] > MODEL_FORMAT:
        raise BciError(f"{path} has format {data['format']}, from a later release. Update this program.")
    model = Model(
        from_dict(data["protocol"], str(path)),
        tuple(map(str, data["channels"])),
        float(data["rate_hz"]),
        Preprocessing(**_unpack({"table": data["preprocessing"]}, archive, opened)),
        tuple(map(str, data["classes"])),
        tuple(Scorer(**_unpack(scorer, archive, opened)) for scorer in data["scorers"]),
        _unpack(data["reference"], archive, opened),
        dict(data["verdict"]),
        str(data["recorded"]),
        None if data.get("eeg_latency_s") is None else float(data["eeg_latency_s"]),
    )
    _try_out(model, path)
    return model


def _try_out(model: Model, path: Path) -> None:
    """A damaged model must fail here, and not in the middle of a session."""
    steps, count = model.preprocessing, len(model.channels)
    limits.check_stream(str(path), count, model.rate_hz)
    limits.check_stream(str(path), count, steps.rate_hz)
    (start_s, end_s), wanted = steps.window_s, model.protocol.decoding.window_s
    fits = start_s in (wanted[0], -0.2) and end_s == wanted[1] and 0 < steps.band_hz[0] < steps.band_hz[1]
    fits = fits and np.shape(steps.cleaning) in ((0,), (count, count))
    fits = fits and (steps.pulse_every_s == model.protocol.pulse_every_s())
    if not (
        fits and model.scorers and model.reference.shape == (count, count) and model.looks_s[-1] == steps.window_s[1]
    ):
        raise ValueError("its parts do not fit together")
    json.dumps([model.verdict, asdict(steps), "".join(describe_verdict(model.verdict))], allow_nan=False)
    datetime.fromisoformat(model.recorded or "2000-01-01")
    noise = np.random.default_rng(0).normal(size=(math.ceil(model.rate_hz), count))
    if not np.isfinite(steps.apply(Window(noise, 0, model.rate_hz, np.zeros(count, bool)))).all():
        raise ValueError("its filter does not work")
    for scorer in model.scorers:
        if not (
            isinstance(scorer.condition, str)
            and scorer.end_s > steps.window_s[0]
            and len(scorer.bias) == len(model.classes)
        ):
            raise ValueError("a part of it has no place")
        scores = scorer(np.random.default_rng(0).normal(size=(1, count, steps.samples_until(scorer.end_s))))
        if scores.shape != (1, len(model.classes)) or not np.isfinite(scores).all():
            raise ValueError("it gives no scores")


def load_model(path: str | Path) -> Model:
    path = Path(path)
    if not path.is_file():
        raise BciError(f"There is no model file {path}. Check the path; bci calibrate and bci train make one.")
    try:
        with zipfile.ZipFile(path) as archive:
            return _read(archive, path)
    except BciError:
        raise
    except Exception as error:  # whatever is wrong with the bytes, the remedy is the same
        raise BciError(f"{path} is damaged or not a model ({error}). Make it again with bci train.") from error
