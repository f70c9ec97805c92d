"""The materials that the scripts in recipes/ computed; docs/examples.md gives their settings."""

from pathlib import Path

from ..core.errors import InputError, choices_hint
from ..core.model import Model
from ..io.hdf5 import read_hdf5
from ..io.origin import with_origin

_DATA = Path(__file__).with_name("data")


def names() -> list[str]:
    """The materials that `load` knows."""
    return sorted(path.stem for path in _DATA.glob("*.h5"))


def load(name: str) -> Model:
    """The DFT Hamiltonian of a bundled material. Needs no DFT code and no network."""
    for known in names():
        if known.lower() == str(name).strip().lower():
            return with_origin(read_hdf5(_DATA / f"{known}.h5"), "examples.load", known)
    raise InputError(f"There is no example {name!r}. {choices_hint(str(name), names())}")
