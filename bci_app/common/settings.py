"""TOML settings files: read leniently, checked strictly, and written with their explanations."""

import difflib
import json
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from bci_app.common.errors import BciError
from bci_app.common.text import read_text

SETTINGS_FORMAT = 1


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


def setting(default: Any, description: str, **bounds: Any) -> Any:
    return Field(default, description=description, **bounds)


def plain_name(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def mended_text(path: Path) -> str:
    lines = read_text(path).split("\n")
    first = next((index for index, line in enumerate(lines) if line.strip()), 0)
    if not re.search(r"[=\[#:]", lines[first]) and "=" in "".join(lines[first + 1 :]):
        lines[first] = ""  # a title
    return "\n".join(map(_mend, lines))


def read_toml(path: Path) -> dict[str, Any]:
    text = mended_text(path)
    try:
        return tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        raise BciError(
            f"{path} is not valid TOML: {error}\n  {line}\nWrite name = value, with text in straight quotes "
            "(single ones if it holds a backslash) and decimals with a point."
        ) from error


def _mend(line: str) -> str:
    """Respell what has only one reading. "1,000" has two, and is left for the parser to refuse."""
    match = re.fullmatch(r"(\s*[\w.]+\s*=\s*)([^\"'#]*?)\s*;?\s*(#.*)?", line)
    if not match:
        return line
    name, value = match[1], match[2]
    if value.lower() in ("true", "false"):
        value = value.lower()
    elif re.fullmatch(r"-?(0,\d+|\d+,(?!\d{3}$)\d+)|\[[^\]]*;[^\]]*\]", value):
        value = value.replace(",", ".").replace(";", ",")
    return name + value


def _section(annotation: Any) -> type[Settings] | None:
    """The settings class of a table, or of the tables in a list."""
    for candidate in (annotation, *get_args(annotation)):
        if isinstance(candidate, type) and issubclass(candidate, Settings):
            return candidate
    return None


def _places(model: type[Settings], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, field in model.model_fields.items():
        yield name, prefix
        if section := _section(field.annotation):
            yield from _places(section, f"{prefix}.{name}".lstrip("."))


def _where(table: str) -> str:
    return f"under [{table}]" if table else "at the top"


def respell(data: Any, model: type[Settings], source: str, table: str = "", root: type[Settings] | None = None) -> Any:
    """The data with names and choices in our letter case. An unknown name is refused, with the nearest right one."""
    root = root or model
    if isinstance(data, list):
        return [respell(item, model, source, table, root) for item in data]
    if not isinstance(data, Mapping):
        return data
    result: dict[str, Any] = {}
    for key, value in data.items():
        name = plain_name(key)
        if name not in model.model_fields:
            nearest, place = max(
                _places(root), key=lambda p: difflib.SequenceMatcher(None, name, p[0]).ratio() + 0.15 * (p[1] == table)
            )
            raise BciError(
                f'{source}: "{key}" {_where(table)} is not a setting. Did you mean {nearest} {_where(place)}?'
            )
        if name in result:
            raise BciError(f'{source}: "{name}" {_where(table)} is given twice. Remove one.')
        annotation = model.model_fields[name].annotation
        if section := _section(annotation):
            value = respell(value, section, source, f"{table}.{name}".lstrip("."), root)
        elif isinstance(value, str):
            value = _choice(value, annotation)
        elif isinstance(value, list):
            value = [_choice(item, next(iter(get_args(annotation)), None)) for item in value]
        elif isinstance(value, bool) and annotation in (int, float):
            raise BciError(f"{source}: {name} {_where(table)} is {str(value).lower()}, but must be a number.")
        result[name] = value
    return result


def _choice(value: Any, annotation: Any) -> Any:
    choices = get_args(annotation) if get_origin(annotation) is Literal else ()
    return next((choice for choice in choices if str(choice).lower() == str(value).strip().lower()), value)


def merge_tables(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        result[key] = merge_tables(base[key], value) if both_tables else value
    return result


def validate_settings(model: type[S], source: str, *layers: Mapping[str, Any]) -> S:
    """The model's defaults with each layer laid over them."""
    data = {name: field.default.model_dump() for name, field in model.model_fields.items() if _is_table(field.default)}
    for layer in layers:
        version = next((value for key, value in layer.items() if key.lower() == "format"), SETTINGS_FORMAT)
        if isinstance(version, int) and version > SETTINGS_FORMAT:
            raise BciError(f"{source} has format {version}, from a later release. Update this program.")
        data = merge_tables(data, respell(layer, model, source))
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problems = []
        for problem in error.errors():
            value = "" if isinstance(problem["input"], dict) else f" = {problem['input']!r}"
            place = ".".join(map(str, problem["loc"]))
            problems.append(f"{place}{value}: {problem['msg'].removeprefix('Value error, ')}".lstrip(": "))
        raise BciError(f"{source}: " + "\n  ".join(problems)) from error


def _is_table(value: Any) -> bool:
    return isinstance(value, Settings)


def _toml(value: Any) -> str:
    if isinstance(value, Settings):
        value = value.model_dump()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def as_toml(settings: Settings, table: str = "") -> str:
    """Every setting with its value and its explanation."""
    plain, tables = [f"[{table}]"] if table else [], []
    for name, field in type(settings).model_fields.items():
        value = getattr(settings, name)
        if _is_table(value):
            tables.append("\n" + as_toml(value, f"{table}.{name}".lstrip(".")))
        else:
            plain.append(f"{name} = {_toml(value)}" + (f"  # {field.description}" if field.description else ""))
    return "\n".join(plain) + "\n" + "".join(tables)
