"""The one way from a video's path to its plan: for a run, a dry run, a batch's names and compare."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction

from upreel.jobs.destination import Destination
from upreel.jobs.resume.saved import saved_decisions
from upreel.media.containers import Container
from upreel.media.input.audio_survey import is_quick_to_survey, survey_audio
from upreel.media.input.look import look_at
from upreel.media.input.source import Source
from upreel.media.plan import Plan
from upreel.planning.video import make_plan
from upreel.settings import Settings


@dataclass(frozen=True)
class PlannedVideo:
    source: Source
    plan: Plan
    resumes: bool  # the decisions are a checkpoint's


@contextmanager
def plan_video(
    path: str, container: Container, settings: Settings, saved_beside: Destination | None = None, threads: int = 1
) -> Iterator[PlannedVideo]:
    """Probes, looks and plans, and writes nothing. The source stays open within the block.

    A job that has saved segments at `saved_beside` keeps its decisions, and only a dry run then looks again.
    """
    with Source(path, settings, threads) as source:
        saved = saved_decisions(source, settings, container, saved_beside) if saved_beside else None
        if saved:
            source.follow(saved)
        info = source.info if saved and not settings.dry_run else look_at(source, thorough=settings.crop == "auto")
        if settings.audio != "none" and container.audio_encoder:
            part = settings.start or Fraction(0), settings.duration
            info = survey_audio(source, info, *part, complete=is_quick_to_survey(source, *part))
        yield PlannedVideo(source, make_plan(info, settings, container, saved), resumes=bool(saved))
