"""What the public functions do alike with their arguments."""

import logging
import os
from collections.abc import Iterable
from typing import Any, TypeAlias, TypeVar

from heavyfit.arrays import Floats, floats
from heavyfit.errors import InputError
from heavyfit.units import Quantity, Unit, parse_rate, parse_size

_Item = TypeVar("_Item")
Several: TypeAlias = _Item | Iterable[_Item]
Destination: TypeAlias = str | os.PathLike[str]

log = logging.getLogger("heavyfit")


def listed(given: Several[Any] | None) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    return list(given)


def required(given: Several[Any], flag: str) -> list[Any]:
    if not (items := listed(given)):
        raise InputError(f"give at least one {flag}")
    return items


def every_pair(
    capacity: Several[Quantity], buffer: Several[Quantity], unit: Unit
) -> tuple[Floats, Floats]:
    rates = [parse_rate(rate, unit) for rate in required(capacity, "--capacity")]
    sizes = [parse_size(size, unit) for size in required(buffer, "--buffer")]
    pairs = floats([(rate, size.at(rate)) for rate in rates for size in sizes])
    return pairs[:, 0], pairs[:, 1]


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        log.warning(message)
