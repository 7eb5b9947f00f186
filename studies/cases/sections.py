"""What the sections of a case share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field
from pydantic_core import InitErrorDetails, ValidationError

from frc.portfolio.objectives.contract import Key

MAX_YEARS = 200


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Whole = Annotated[int, BeforeValidator(_whole)]
Money = Annotated[float, Field(ge=-1e18, le=1e18)]
Share = Annotated[float, Field(ge=0, le=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False)


def unknown_key(name: str, value: Any) -> ValidationError:
    """As pydantic would raise it, for a section that allows the keys which an objective or an obligation adds."""
    return ValidationError.from_exception_data("", [InitErrorDetails(type="extra_forbidden", loc=(name,), input=value)])


def check_added_key(name: str, value: Any, key: Key) -> None:
    if type(value) not in (int, float) or not key.least <= value <= key.most:
        raise ValueError(f"{name} must be a number from {key.least:g} to {key.most:g}, not {value!r}.")
