"""The one name of ours that pickled results hold. It never moves, and all else in them is plain data."""

from importlib import import_module
from typing import Any

VERSION = 1  # of that data


def restore(kind: str, version: int, *data: Any) -> Any:
    if version > VERSION:
        raise ValueError(f"These results have format version {version}. Upgrade pyomo-dcscp to open them.")
    return import_module("pyomo_dcscp.plugin.restoring").KINDS[kind](*data)


def reduced(kind: str, *data: Any) -> tuple[Any, tuple]:
    """What `__reduce__` returns."""
    return restore, (kind, VERSION, *data)
