"""The plan of a video job: first the decisions that shape its video, then all that follows from them."""

from dataclasses import replace
from fractions import Fraction

from upreel.media.containers import Container
from upreel.media.description import SourceInfo
from upreel.media.output import codecs
from upreel.media.output.tags import custom_tags, cut_chapters, lasting_tags
from upreel.media.pixels import layout_of
from upreel.media.plan import Decisions, Plan
from upreel.methods.table import resolve_parameters, weight_digests
from upreel.planning.audio import audio_notes, encoder_asked
from upreel.planning.encoding import plan_encoding, with_even_steps
from upreel.planning.fields import plan_fields
from upreel.planning.framing import choose_framing, framing_warnings
from upreel.planning.ignored import ignored_options, unmet_by_picture
from upreel.planning.messages import video_losses, video_notes
from upreel.planning.model import model_for
from upreel.planning.rate import constant_rate
from upreel.planning.streams import plan_streams
from upreel.planning.treatment import choose_treatment
from upreel.planning.unmet import unmet_by_video
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for


def decide(source: SourceInfo, settings: Settings, container: Container) -> Decisions:
    video = replace(source.video, rate=source.video.steady_rate or source.video.rate)
    fields, framing = plan_fields(video, settings), choose_framing(source, settings)
    rate = constant_rate(settings, fields.rate, container)
    exact_times = rate is not None or not container.milliseconds
    steady_rate = source.video.steady_rate if exact_times else None
    encoding = plan_encoding(source, settings, container, framing.picture, rate or fields.rate)
    if rate:  # the output's steps come first, where no time base suits the source's too
        encoding = with_even_steps(encoding, rate / 2)
    if steady_rate or (fields.rate != video.rate and exact_times):
        encoding = with_even_steps(encoding, steady_rate or fields.rate / 2)
    treatment = choose_treatment(settings, "video", source.video.wear)
    weights = weight_digests(treatment)
    return Decisions(
        treatment, weights, fields.mode, encoding, fields.order, fields.cadence, framing, steady_rate,
        mends_timestamps=True, container_colour=True, captions=codecs.carries_captions(encoding.encoder),
        one_programme=True, first_aspect=video.pixel_aspect if video.opens_in_own_aspect else None,
        field_extras=fields.extras, retimed_from=fields.rate if rate else None,
    )  # fmt: skip


def make_plan(source: SourceInfo, settings: Settings, container: Container, decisions: Decisions | None = None) -> Plan:
    """`decisions` are given where the job has begun already: in an earlier run, or on another machine."""
    decisions = decisions or decide(source, settings, container)
    streams = plan_streams(source, settings, container)
    start = settings.start or Fraction(0)
    origin = source.origin + start
    tags, chapters = lasting_tags(source.tags), cut_chapters(source, origin, settings.duration)
    warnings = [*source.warnings, *video_losses(source, decisions, container)]
    warnings += [planned.warning for planned in streams if planned.warning]
    warnings += framing_warnings(streams, decisions.framing)
    if chapters and not container.chapters:
        chapters = ()
        warnings.append(f"the chapters are left out: {container.label} cannot hold them; write .mkv to keep them")
    has_cover = any(planned.stream.kind == "cover" and planned.action == "copy" for planned in streams)
    if lost := list(tags) if not container.tags else custom_tags(tags, container) if has_cover else []:
        tags = {key: value for key, value in tags.items() if key not in lost}
        warnings.append(f"{container.label} cannot hold these tags: {', '.join(lost)}; write .mkv to keep them")
    plan = Plan(source, container, decisions, start, settings.duration, origin, streams, tags, chapters)
    notes = [*source.notes, *video_notes(plan, settings), *audio_notes(streams, settings, container)]
    unmet = {**unmet_by_video(plan, settings), **unmet_by_picture(plan.recipe, settings)}
    ignored_notes, ignored_warnings = ignored_options(settings, unmet)
    return replace(plan, notes=(*notes, *ignored_notes), warnings=(*warnings, *ignored_warnings))


def check_settings(settings: Settings, container: Container, medium: Medium) -> None:
    """Raises the SettingsErrors that need no source, taking it to be 8-bit 4:2:0."""
    usual = layout_of("yuv420p")
    encoder = codecs.choose_encoder(settings, container, usual)
    codecs.choose_pixel_format(settings, container, encoder, usual)
    codecs.encoder_options(settings, encoder, None)
    encoder_asked(settings, container)
    resolve_parameters(method_for(settings, medium), settings.set)
    model_for(settings)
