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
from upreel.picture.recipe import choose_treatment
from upreel.planning.audio import audio_notes, encoder_asked
from upreel.planning.encoding import plan_encoding, with_even_steps
from upreel.planning.fields import plan_fields
from upreel.planning.framing import choose_framing, framing_warnings
from upreel.planning.messages import video_losses, video_notes
from upreel.planning.streams import plan_streams
from upreel.settings import Settings
from upreel.settings.method import Medium, method_for
from upreel.settings.model import model_for


def decide(source: SourceInfo, settings: Settings, container: Container) -> Decisions:
    steady_rate = None if container.milliseconds else source.video.steady_rate
    video = replace(source.video, rate=source.video.steady_rate or source.video.rate)
    fields, framing = plan_fields(video, settings), choose_framing(source, settings)
    encoding = plan_encoding(source, settings, container, framing.picture, fields.rate)
    if steady_rate or (fields.rate != video.rate and not container.milliseconds):
        encoding = with_even_steps(encoding, steady_rate or fields.rate / 2)
    treatment = choose_treatment(settings, "video", source.video.wear)
    weights = weight_digests(treatment.method)
    return Decisions(
        treatment, weights, fields.mode, encoding, fields.order, fields.cadence, framing, steady_rate,
        mends_timestamps=True, container_colour=True, captions=codecs.carries_captions(encoding.encoder),
    )  # fmt: skip


def make_plan(source: SourceInfo, settings: Settings, container: Container, decisions: Decisions | None = None) -> Plan:
    """`decisions` are given where the job has begun already: in an earlier run, or on another machine."""
    decisions = decisions or decide(source, settings, container)
    streams = plan_streams(source, settings, container)
    start = settings.start or Fraction(0)
    origin = source.origin + start
    tags, chapters = lasting_tags(source.tags), cut_chapters(source, origin, settings.duration)
    notes = [*source.notes, *video_notes(source.video, settings, container, decisions)]
    notes += audio_notes(streams, settings, container)
    warnings = [*source.warnings, *video_losses(source.video, settings, decisions)]
    warnings += [planned.warning for planned in streams if planned.warning]
    warnings += framing_warnings(streams, decisions.framing)
    if chapters and not container.chapters:
        chapters = ()
        warnings.append(f"the chapters are left out: {container.label} cannot hold them; write .mkv to keep them")
    has_cover = any(planned.stream.kind == "cover" and planned.action == "copy" for planned in streams)
    if lost := list(tags) if not container.tags else custom_tags(tags, container) if has_cover else []:
        tags = {key: value for key, value in tags.items() if key not in lost}
        warnings.append(f"{container.label} cannot hold these tags: {', '.join(lost)}; write .mkv to keep them")
    return Plan(
        source, container, decisions, start, settings.duration, origin, streams, tags, chapters,
        tuple(notes), tuple(warnings),
    )  # fmt: skip


def check_settings(settings: Settings, container: Container, medium: Medium) -> None:
    """Raises the SettingsErrors that need no source, taking it to be 8-bit 4:2:0."""
    usual = layout_of("yuv420p")
    encoder = codecs.choose_encoder(settings, container, usual)
    codecs.choose_pixel_format(settings, container, encoder, usual)
    codecs.encoder_options(settings, encoder, None)
    encoder_asked(settings, container)
    resolve_parameters(method_for(settings, medium), settings.set)
    model_for(settings)
