"""What becomes of an audio stream, by --audio and by what the container holds."""

from collections.abc import Sequence

from upreel.errors import SettingsError
from upreel.media.audio.tracks import most_channels
from upreel.media.containers import CONTAINERS, Container, converter_for, follows_audio, holds_audio
from upreel.media.description import AudioForm, StreamInfo
from upreel.media.output.codecs import codec_of
from upreel.media.plan import StreamPlan
from upreel.settings import Settings

_ENCODERS = {"aac": "aac", "opus": "libopus", "flac": "flac", "ac3": "ac3"}
_LOSSLESS = ("flac", "alac")


def encoder_asked(settings: Settings, container: Container) -> str | None:
    """Raises if the container cannot hold its codec. An output without any audio drops it, as ever."""
    encoder = _ENCODERS.get(settings.audio)
    if encoder is None or container.audio_encoder is None:
        return None
    held = [name for name in _ENCODERS if _can_hold(container, name) or _ENCODERS[name] == container.audio_encoder]
    if settings.audio not in held:
        way_out = f"give {' or '.join([*held, 'auto'])}, or write .mkv"
        raise SettingsError(f"audio: {container.label} cannot hold {settings.audio}; {way_out}")
    return encoder


def plan_audio(stream: StreamInfo, settings: Settings, container: Container) -> StreamPlan | None:
    """None if the output can hold no audio."""
    if settings.audio == "copy":
        if not _can_hold(container, stream.codec):
            raise SettingsError(
                f"audio: {container.label} cannot hold {stream.label} as it is; leave out --audio copy"
                + _other_ways(stream, container)
            )
        return StreamPlan(stream, "copy")
    if stream.forms and not _can_follow(stream, settings, container):
        encoder = encoder_asked(settings, container) or converter_for(stream, container)
        warning = _change_warning(stream, encoder) if encoder else ""
        return StreamPlan(stream, "convert", encoder, warning, settings.audio_bitrate) if encoder else None
    if encoder := encoder_asked(settings, container):
        as_asked = stream.codec == settings.audio and (not settings.audio_bitrate or encoder in _LOSSLESS)
        if as_asked and _can_hold(container, stream.codec):  # encoding it again could only lose
            return StreamPlan(stream, "copy")
        mixed = _mixing(stream, encoder)
        return StreamPlan(stream, "convert", encoder, mixed and f"{stream.label} is {mixed}", settings.audio_bitrate)
    if holds_audio(container, stream.codec):
        return StreamPlan(stream, "copy")
    if (encoder := converter_for(stream, container)) is None:
        return None
    to = ", and ".join(filter(None, (codec_of(encoder), _mixing(stream, encoder))))
    reason = f"{container.label} cannot hold {stream.codec}"
    if stream.codec in container.rare_audio:
        reason = f"few players take {stream.codec} in {container.label} (--audio copy insists)"
    warning = f"{stream.label} is converted to {to}: {reason}{_other_ways(stream, container)}"
    return StreamPlan(stream, "convert", encoder, warning, settings.audio_bitrate)


def audio_notes(streams: Sequence[StreamPlan], settings: Settings, container: Container) -> list[str]:
    audio = [planned for planned in streams if planned.stream.kind == "audio" and planned.action != "drop"]
    copied = {planned.stream.codec for planned in audio if planned.action == "copy"}
    notes = []
    if settings.audio == "auto" and (doubtful := sorted(copied & container.doubtful_audio)):
        notes.append(
            f"the {' and '.join(doubtful)} audio is copied, which some of Apple's players and some editors refuse "
            f"in {container.label}; --audio aac converts it"
        )
    return notes


def has_bitrate_to_set(streams: Sequence[StreamPlan]) -> bool:
    return any(each.stream.kind == "audio" and each.encoder not in ("", *_LOSSLESS) for each in streams)


def _can_hold(container: Container, codec: str) -> bool:
    return holds_audio(container, codec) or codec in container.rare_audio


def _can_follow(stream: StreamInfo, settings: Settings, container: Container) -> bool:
    is_copied = settings.audio in ("auto", stream.codec) and holds_audio(container, stream.codec)
    return is_copied and stream.forms[0].codec == stream.codec and follows_audio(container, stream.forms)


def _change_warning(stream: StreamInfo, encoder: str) -> str:
    usual, *others = stream.forms
    to = ", and ".join(filter(None, (codec_of(encoder), _mixing(stream, encoder))))
    rest = f", and the rest {' or '.join(map(_named, others))}" if others else ""
    return (
        f"{stream.label} changes its rate, channels or codec midway, so it is converted to {to}: "
        f"most of it is {_named(usual)}{rest}"
    )


def _named(form: AudioForm) -> str:
    return f"{form.layout.partition('(')[0]} {form.codec} at {form.rate / 1000:g} kHz"


def _mixing(stream: StreamInfo, encoder: str) -> str:
    most = most_channels(encoder)
    return f"mixed down from {stream.channels} channels to {most}" if stream.channels > most else ""


def _other_ways(stream: StreamInfo, container: Container) -> str:
    fits_matroska = container.muxer != "matroska" and holds_audio(CONTAINERS["matroska"], stream.codec)
    return "; write .mkv to keep it as it is" if fits_matroska else ""
