"""Pydantic's complaints about options, a model or a study, as one sentence that names the field."""

from collections.abc import Mapping

from pydantic import BaseModel, ConfigDict, ValidationError

from heavyfit.errors import InputError, suggestion
from heavyfit.options import Reading


class _Options(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)
    option: Reading


def check_reading(reading: Mapping[str, object]) -> Reading:
    """The options that are set, with a lone class or source as a list of one."""
    given = {
        name: [value] if name.startswith("only_") and isinstance(value, str | int) else value
        for name, value in reading.items()
        if value is not None
    }
    try:
        checked = _Options.model_validate({"option": given}).option
    except ValidationError as error:
        raise InputError(explain(error, _Options).replace("field 'option.", "option '")) from error
    if not 1 <= checked.get("sampling", 1) < 1e9:
        raise InputError(
            f"--sampling is N for one packet in N, such as 1000, got {checked['sampling']:g}"
        )
    return checked


def explain(error: ValidationError, schema: type[BaseModel]) -> str:
    problems = error.errors()
    # A misspelt key also leaves one missing, and the spelling is the more useful to hear about.
    first = next((p for p in problems if p["type"] == "extra_forbidden"), problems[0])
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in first["loc"])[
        1:
    ]
    if first["type"] == "extra_forbidden":
        return (
            f"there is no field {path!r}. {suggestion(str(first['loc'][-1]), _field_names(schema))}"
        )
    if first["type"] == "missing":
        return f"field {path!r} is missing. Add it."
    message = first["msg"].removeprefix("Value error, ").rstrip(".")
    got = "" if isinstance(first["input"], dict | list | tuple) else f", got {first['input']!r}"
    return f"field {path!r}: {message[0].lower()}{message[1:]}{got}." if path else f"{message}."


def _field_names(schema: type[BaseModel]) -> list[str]:
    described = schema.model_json_schema()
    parts = [described, *described.get("$defs", {}).values()]
    return list(dict.fromkeys(name for part in parts for name in part.get("properties", {})))
