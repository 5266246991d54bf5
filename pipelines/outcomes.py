"""How a study's run went."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

FAILED = 1


@dataclass(frozen=True)
class LinkOutcome:
    name: str
    status: Literal["meets", "unsure", "misses", "failed"]
    message: str
    """The answer, or why there is none."""
    report: Path | None = None


@dataclass(frozen=True)
class StudyRun:
    links: tuple[LinkOutcome, ...]
    index: Path

    def exit_status(self) -> int:
        return FAILED if any(link.status == "failed" for link in self.links) else 0
