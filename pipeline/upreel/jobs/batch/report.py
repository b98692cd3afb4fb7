"""What a batch tells its caller, while it runs and at the end."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from upreel.jobs.report import Observer, Report
from upreel.notes import IgnoredOption

if TYPE_CHECKING:
    from upreel.jobs.batch.plan import Item
    from upreel.jobs.batch.steps import Step

Status = Literal["done", "skipped", "failed", "planned"]
STATUSES: tuple[Status, ...] = ("done", "skipped", "failed", "planned")


@dataclass
class Outcome(Report):
    """A file job's report, and how it ended."""

    status: Status = "planned"
    action: str = ""  # make, resume, redo, skip or fail
    reason: str = ""  # for the action
    error: str = ""
    settings: dict[str, str] = field(default_factory=dict)  # those that shape the output and are not defaults


@dataclass
class BatchReport:
    jobs: list[Outcome] = field(default_factory=list)  # one for each output, in the order of the file
    seconds: float = 0.0
    notes: list[str] = field(default_factory=list)  # these two are about the batch as a whole
    warnings: list[str] = field(default_factory=list)

    def having(self, status: Status) -> list[Outcome]:
        return [job for job in self.jobs if job.status == status]

    @property
    def failed(self) -> list[Outcome]:
        return self.having("failed")

    def as_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        totals = ("frames_in", "frames_out", "frames_dropped")
        return {
            **{status: len(self.having(status)) for status in STATUSES},
            **{name: sum(getattr(job, name) for job in self.jobs) for name in totals},
            "warnings": self.warnings + self._warnings_of_jobs(),
            "notes": self.notes,
            "seconds": self.seconds,
            "jobs": [job.as_dict() for job in self.jobs],
        }

    def _warnings_of_jobs(self) -> list[str]:
        """One about an option is given for the first job alone."""
        listed: dict[object, str] = {}
        for number, job in enumerate(self.jobs):
            for warning in job.warnings:
                key = warning if isinstance(warning, IgnoredOption) else (number, warning)
                listed.setdefault(key, f"{job.input}: {warning}")
        return list(listed.values())


class BatchObserver:
    """Hears from a batch; with a cluster, on several threads at once. This one ignores it all."""

    def note(self, message: str) -> None:
        """About the batch as a whole."""

    def warning(self, message: str) -> None:
        """About what the batch leaves out."""

    def check(self) -> None:
        """Called between steps. What it raises ends the batch."""

    def planned(self, work: "Sequence[tuple[Item, Step]]") -> None:
        """Once, before any work."""

    def started(self, item: "Item", step: "Step") -> Observer:
        """Returns who hears from this item's job."""
        return Observer()

    def finished(self, item: "Item", outcome: Outcome, error: Exception | None) -> None:
        """For every item, started or not."""
