"""What the user is told about a video's decisions, whether they are new or come from a checkpoint."""

from upreel.media import stereo
from upreel.media.colour import HDR_TRANSFERS
from upreel.media.containers import Container
from upreel.media.description import SourceInfo
from upreel.media.input.side_data import CAPTIONS, loss_warning
from upreel.media.output import codecs
from upreel.media.plan import Decisions, Plan
from upreel.planning.encoding import size_notes, states_pixel_aspect
from upreel.planning.fields import field_notes, field_warnings
from upreel.planning.framing import framing_notes
from upreel.planning.rate import rate_notes
from upreel.planning.sizing import shrinking_note, sized_by_factor
from upreel.planning.treatment import treatment_notes, treatment_warnings
from upreel.settings import Settings


def video_notes(plan: Plan, settings: Settings) -> list[str]:
    video, container, decisions = plan.source.video, plan.container, plan.decisions
    encoding, picture = decisions.encoding, decisions.framing.picture if decisions.framing else video.stored_shape
    notes = field_notes(video, settings, decisions.before_retiming) + rate_notes(decisions)
    notes += framing_notes(video, settings, decisions.framing)
    if encoding.pixel_format == "pal8":
        notes.append("each frame is reduced to 255 colours, without half-transparency; .webm or .apng keep more")
    by_factor = sized_by_factor(settings)
    if by_factor and picture.pixel_aspect != 1 and not states_pixel_aspect(container, encoding.encoder):
        notes.append(
            "this output cannot state a pixel aspect, so the pixels are made square; .mp4 keeps them anamorphic"
        )
    notes += shrinking_note(video.upright(picture), encoding.shape, plan.recipe)
    axes = zip(video.layout.subsampling, encoding.frame.subsampling, strict=True)
    if any(new > old for old, new in axes) and video.layout.family != "gray":
        notes.append(
            f"colour is stored as {encoding.pixel_format}, which players expect; --pix-fmt chooses another format"
        )
    notes += size_notes(settings, encoding) + codecs.quality_notes(settings, encoding.encoder)
    return notes + treatment_notes(plan.recipe, settings, video.wear)


def video_losses(source: SourceInfo, decisions: Decisions, container: Container) -> list[str]:
    video, encoding = source.video, decisions.encoding
    kept = {CAPTIONS: decisions.captions, stereo.LABEL: stereo.keeps_stereo(source.video_tags, container.muxer)}
    losses = [loss_warning(kind) for kind in video.uncarried if not kept.get(kind)]
    if video.crop and decisions.framing is None:
        losses.append("the container's crop is lost, so edges that some players hide will show; crop the output again")
    if video.layout.alpha and not encoding.frame.alpha:
        losses.append("the alpha channel (transparency) is lost; .webm, --codec prores or --codec ffv1 keep it")
    if encoding.frame.depth < video.layout.depth:
        depths = f"{video.layout.depth} to {encoding.frame.depth} bits"
        losses.append(f"the depth falls from {depths}; .mkv with --codec ffv1 keeps it")
    if (video.mastering or video.light_level) and not codecs.carries_mastering(encoding.encoder):
        losses.append(f"the HDR10 mastering data is lost with {encoding.encoder}; --codec hevc or av1 keep it")
    if decisions.treatment.model and video.colour.transfer in HDR_TRANSFERS:
        losses.append("the source is HDR, and most models know only SDR; check the highlights and colours in a sample")
    picture = decisions.framing.picture if decisions.framing else video.stored_shape
    losses += treatment_warnings(decisions.treatment, picture, video.wear)
    return losses + field_warnings(video, decisions.before_retiming)
