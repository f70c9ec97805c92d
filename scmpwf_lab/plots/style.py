"""One look for all figures."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from matplotlib.axes import Axes

from ..core.checks import check_type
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


def axes_3d(ax: Axes | None, size: tuple[float, float]) -> Any:
    """As `axes_or_new`, in three dimensions."""
    from mpl_toolkits.mplot3d import Axes3D

    check_type(ax, Axes3D | None, "ax", "made with projection='3d'")
    return axes_or_new(ax, size, projection="3d")


def legend_above(axes: Axes, columns: int, **style: Any) -> None:
    """A legend that covers no data."""
    axes.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False, borderpad=0, **style
    )


def check_axis(axis: object, name: str) -> None:
    """Refuse anything but the name of a Cartesian axis."""
    if not isinstance(axis, str) or axis not in ("x", "y", "z"):
        raise InputError(f"{name} must be 'x', 'y' or 'z', not {axis!r}.")


def check_result(result: object, dimension: str, source: str) -> None:
    """Refuse anything but an xarray object over the dimension that `source` gives."""
    if dimension not in getattr(result, "dims", ()):
        raise InputError(f"This figure draws the result of {source}.")


def plain(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")
