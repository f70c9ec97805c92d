"""Which position operator a result rests on."""

from typing import Literal, TypeAlias, get_args

from ..core.band_matrices import Need
from ..core.errors import InputError, choices_hint
from ..core.model import Model, check_model

Position: TypeAlias = Literal["full", "centers"]


def position_used(model: Model, position: Position) -> Position:
    """What was asked for, or "centers" for a model that has no position matrix."""
    check_model(model)
    if position not in get_args(Position):
        raise InputError(
            f"Unknown position {position!r}. {choices_hint(str(position), get_args(Position))}"
        )
    return position if "position" in model.matrices else "centers"


def needs_of(position: Position) -> set[Need]:
    """What the Berry connection is made of."""
    return {"velocity", "position"} if position == "full" else {"velocity"}
