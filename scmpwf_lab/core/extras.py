"""Optional dependencies."""

import importlib
from importlib import metadata
from types import ModuleType

from .errors import MissingDependencyError


def require(module: str, extra: str) -> ModuleType:
    """Import a module that comes with one of the package's extras."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependencyError(
            f"This needs {module}, which could not be imported ({error}). It comes with the "
            f"extra {extra!r}; run: python -m pip install {_requirements(extra)}"
        ) from error


def _requirements(extra: str) -> str:
    """By their own names, since the package may have come from a clone, a wheel or a git URL."""
    try:
        lines = metadata.requires("scmpwf-lab") or []
    except metadata.PackageNotFoundError:
        lines = []
    names = [line.partition(";")[0].strip() for line in lines if f'extra == "{extra}"' in line]
    return " ".join(f'"{name}"' for name in names or [f".[{extra}]"])
