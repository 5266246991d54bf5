"""Which column plays which part."""

from dataclasses import dataclass

from heavyfit.errors import InputError
from heavyfit.traces.sources import Source

_FLOW_KEYS = ("source", "dest", "source_port", "dest_port", "protocol", "flow")


@dataclass(frozen=True)
class Layout:
    """The names, as the file spells them, of the columns that are read."""

    time: str
    size: str | None = None
    duration: str | None = None
    end: str | None = None
    source: str | None = None
    label: str | None = None
    flow: tuple[str, ...] = ()

    def needed(self, *, labels: bool) -> list[str]:
        names = [self.time, self.size, self.duration, self.end]
        if labels:
            names += [self.source, self.label, *self.flow]
        return list(dict.fromkeys(name for name in names if name))


def find_layout(source: Source) -> Layout:
    spelling = {name.strip().lower(): name for name in source.columns}
    time = spelling.get("start") or spelling.get("time")
    if time is None:
        raise InputError(
            f"{source.name} has no 'time' or 'start' column, only {', '.join(source.columns)}. "
            "Rename the column that holds each record's time."
        )
    duration = spelling.get("duration")
    return Layout(
        time=time,
        size=spelling.get("bytes"),
        duration=duration,
        end=None if duration else spelling.get("end"),
        source=spelling.get("source"),
        label=spelling.get("class"),
        flow=tuple(spelling[name] for name in _FLOW_KEYS if name in spelling),
    )
