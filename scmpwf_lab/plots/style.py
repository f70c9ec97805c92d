"""One look for all figures."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from ..core.errors import InputError

#: Okabe and Ito's colour-blind-safe palette.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_ATOM_COLORS = ("#009E73", "#CC79A7", "#F0E442", "#999999", "#56B4E9", "#E69F00", "#444444")
REFERENCE_GREY = "#B4B4B4"
ANGSTROM = "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}"


def atom_colors(species: Iterable[str]) -> dict[str, str]:
    """A colour for each species; none is that of a function's lobes."""
    return dict(zip(dict.fromkeys(species), cycle(_ATOM_COLORS)))


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (6.4, 4.2), **options: Any) -> Any:
    """The given axes, or those of a new pyplot figure."""
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained", subplot_kw=options)[1]


def check_result(result: object, dimension: str, source: str) -> None:
    """Refuse anything but an xarray object over the dimension that `source` gives."""
    if dimension not in getattr(result, "dims", ()):
        raise InputError(f"This figure draws the result of {source}.")


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
