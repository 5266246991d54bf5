"""Study files: which links to analyse, and where the reports go."""

import glob
import re
import tomllib
from dataclasses import fields
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from heavyfit.api.arguments import listed
from heavyfit.errors import InputError
from heavyfit.options import GrowthBy, ModelChoice, Reading
from heavyfit.planning.forecast import Question
from heavyfit.validation import explain

_Written = Annotated[str, Field(coerce_numbers_to_str=True)]
"""A quantity. A bare number is kept as text, so that a rate without a unit is refused here too."""


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class LinkSpec(_Table):
    """One `[[link]]`. Beyond `name` and `trace`, its keys are the flags of `analyze`."""

    name: str = Field(min_length=1)
    trace: str | list[str]
    capacity: _Written | None = None
    utilization: float | None = None
    buffer: _Written | None = None
    target_loss: float | None = None
    window: str | None = None
    model: ModelChoice = "auto"
    growth: float = 1.0
    growth_by: GrowthBy = "users"
    port: tuple[_Written, ...] = ()
    seed: int = Field(default=0, ge=0)
    weight: tuple[float, ...] = ()
    priority: bool = False
    first_class: tuple[str, ...] = ()
    split_size: _Written | None = None
    first_hop: _Written | None = None
    offload: _Written | None = None
    reading: Reading = Field(default_factory=Reading)

    @model_validator(mode="before")
    @classmethod
    def _gather_reading(cls, keys: Any) -> Any:
        if not isinstance(keys, dict) or "reading" in keys:
            return keys
        reading = {key: value for key, value in keys.items() if key in Reading.__annotations__}
        return {key: value for key, value in keys.items() if key not in reading} | {
            "reading": reading
        }

    @field_validator("port", "weight", "first_class", mode="before")
    @classmethod
    def _allow_one(cls, value: Any) -> list[Any]:
        return listed(value)

    @property
    def question(self) -> Question:
        return Question(**{field.name: getattr(self, field.name) for field in fields(Question)})

    @property
    def folder(self) -> str:
        """The name itself where that is safe in a path, and otherwise a safe
        one that is as unique.
        """
        if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}", self.name):
            return self.name
        readable = re.sub(r"[^A-Za-z0-9]+", "-", self.name).strip("-")[:40]
        return f"{readable or 'link'}-{sha256(self.name.encode()).hexdigest()[:8]}"

    def traces(self, home: Path) -> list[str]:
        """Paths are relative to the study file, whose own folder is no pattern."""
        return [
            name
            if "://" in name
            else str(
                (home if (home / name).exists() else Path(glob.escape(str(home))))
                / Path(name).expanduser()
            )
            for name in listed(self.trace)
        ]


class Study(_Table):
    format: Literal[1] = 1
    out: str = "reports"
    link: list[LinkSpec] = Field(min_length=1)

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        folders = [link.folder.lower() for link in self.link]
        for link, folder in zip(self.link, folders, strict=True):
            if folders.count(folder) > 1:
                raise ValueError(f"two links are named {link.name!r}. Give each its own name")
        return self


def load_study(path: Path) -> Study:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return Study.model_validate(tomllib.loads(text))
    except OSError as error:
        raise InputError(
            f"cannot read the study {path}: {error.strerror}. Check the path."
        ) from error
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text. Save the study as UTF-8.") from error
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Study)}") from error
