"""How a study's run went."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

FAILED, MISSED = 1, 3


@dataclass(frozen=True)
class LinkOutcome:
    name: str
    status: Literal["meets", "unsure", "misses", "waiting", "failed"]
    message: str
    """The answer, or why there is none."""
    report: Path | None = None
    meets_target: bool | None = None
    """By the estimate alone."""
    reused: bool = False
    """Nothing had changed, so the last run's answer stands."""
    waiting: tuple[str, ...] = ()
    """Files that were still being written, and are left for the next run."""


@dataclass(frozen=True)
class StudyRun:
    links: tuple[LinkOutcome, ...]
    index: Path

    @property
    def failed(self) -> tuple[LinkOutcome, ...]:
        return tuple(link for link in self.links if link.status == "failed")

    def exit_status(self, *, fail_on_miss: bool = False) -> int:
        missed = fail_on_miss and any(link.meets_target is False for link in self.links)
        return FAILED if self.failed else MISSED if missed else 0


class LinksFailedError(Exception):
    """Ends a flow run as failed, once the other links are done."""

    def __init__(self, run: StudyRun) -> None:
        super().__init__(run)
        self.run = run

    def __str__(self) -> str:
        return " ".join(f"{link.name}: {link.message}" for link in self.run.failed)
