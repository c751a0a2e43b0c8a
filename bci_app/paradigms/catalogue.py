"""Finding a protocol by its name or its file.

Every paradigm is a built-in protocol under its own name. A TOML file beside a paradigm is one more, or, if it has the
paradigm's name, changes that one's defaults.
"""

import pkgutil
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TypeVar

from bci_app import paradigms
from bci_app.common.errors import BciError
from bci_app.common.settings import Table, merge_tables, read_toml, respell, validate_settings
from bci_app.paradigms.protocol import Protocol

P = TypeVar("P", bound=Protocol)
_REGISTERED: dict[str, type[Protocol]] = {}


def paradigm(name: str) -> Callable[[type[P]], type[P]]:
    """Marks a subclass of `Protocol` as the paradigm of this name, which is in lower case."""

    def register(subclass: type[P]) -> type[P]:
        _REGISTERED[name] = subclass
        return subclass

    return register


@cache
def _find_paradigms() -> Mapping[str, type[Protocol]]:
    for module in pkgutil.iter_modules(paradigms.__path__):
        import_module(f"{paradigms.__name__}.{module.name}")
    return _REGISTERED


@cache
def _find_files() -> Mapping[str, Path]:
    return {path.stem: path for folder in paradigms.__path__ for path in Path(folder).rglob("*.toml")}


def built_in() -> list[str]:
    """The names of the built-in protocols."""
    return sorted({*_find_paradigms(), *_find_files()})


def _explain_extends(source: str) -> BciError:
    return BciError(f'{source} must begin with extends = "NAME", where NAME is one of: {", ".join(built_in())}.')


def _find_class(name: str, source: str) -> type[Protocol]:
    if name not in _find_paradigms():
        raise _explain_extends(source)
    return _find_paradigms()[name]


def _pop_word(table: Table, key: str) -> str:
    for written in list(table):
        if written.strip().lower() == key:
            return str(table.pop(written)).strip().lower()
    return ""


def _read_built_in(name: str) -> Table:
    if name in _find_files():
        return _read_file(_find_files()[name])
    return {"paradigm": name, "name": name}


def _read_file(path: Path) -> Table:
    table = read_toml(path)
    extends = _pop_word(table, "extends")
    paradigm_name = _pop_word(table, "paradigm")
    if extends in built_in():
        base = _read_built_in(extends)
    elif extends:
        raise _explain_extends(str(path))
    else:
        base = {"paradigm": paradigm_name}
    subclass = _find_class(base["paradigm"], str(path))
    return merge_tables({**base, "name": path.stem}, respell(table, subclass, str(path)))


def load_protocol(name: str | Path) -> Protocol:
    """A built-in protocol by its name, or a TOML file by its path. Every setting is checked."""
    if str(name).lower() in built_in():
        return protocol_from_table(_read_built_in(str(name).lower()), str(name))
    path = Path(name)
    if not path.is_file():
        raise BciError(f'"{name}" is neither a file nor a built-in protocol. Those are: {", ".join(built_in())}.')
    table = _read_file(path)
    protocol = protocol_from_table(table, str(path))
    return validate_settings(
        type(protocol), str(path), protocol.model_dump(mode="json"), protocol.read_files(path.parent)
    )


def protocol_from_table(table: Table, source: str) -> Protocol:
    """From the settings as a session or a model stores them. `source` names that file in an error."""
    subclass = _find_class(str(table.get("paradigm")), source)
    if table.get("format") == 1:
        return validate_settings(subclass, source, subclass.format_1_settings, table, {"format": 2})
    return validate_settings(subclass, source, table)


def _drop_unset(table: Mapping[str, object]) -> Table:
    kept: Table = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            kept[key] = _drop_unset(value)
        elif value is not None:
            kept[key] = value
    return kept


def with_overrides(protocol: P, **overrides: object) -> P:
    """The protocol with these settings or tables of settings laid over it. None leaves a setting as it is."""
    return validate_settings(type(protocol), "The options", protocol.model_dump(mode="json"), _drop_unset(overrides))
