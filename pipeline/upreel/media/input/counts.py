"""What a reading of a source repaired and lost, as plain values, and the words for it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from upreel.media.input.side_data import loss_warning


@dataclass(frozen=True)
class ReadCounts:
    frames_in: int = 0
    video_times: int = 0  # repaired
    audio_times: int = 0
    joins: int = 0
    before_keyframe: int = 0
    late_tracks: int = 0
    undecodable: int = 0  # video packets
    patched: int = 0  # frames whose damage the decoder hid
    broken_packets: int = 0
    undecodable_audio: int = 0
    skipped_seconds: float = 0.0
    lost_end: str = ""  # in words; empty if the source ends where it should
    untimed_cues: int = 0
    uncarried: tuple[str, ...] = ()  # kinds of side data that begin after the first frame, and are lost
    mended: int = 0  # frames that were still combed after their treatment

    @staticmethod
    def total(parts: "Sequence[ReadCounts]") -> "ReadCounts":
        """The words about the source's end are the last part's."""
        sums: dict[str, Any] = {name: sum(getattr(part, name) for part in parts) for name in _NUMBERS}
        return replace(parts[-1], **sums, uncarried=tuple(sorted({kind for part in parts for kind in part.uncarried})))

    def since(self, before: "ReadCounts") -> "ReadCounts":
        added: dict[str, Any] = {name: max(0, getattr(self, name) - getattr(before, name)) for name in _NUMBERS}
        return replace(self, **added)

    @property
    def damaged(self) -> bool:
        return bool(self._losses())

    def notes(self) -> list[str]:
        mended = f"frames that were found combed, and mended: {self.mended}; --deinterlace off leaves them"
        return [mended] if self.mended else []

    def warnings(self) -> list[str]:
        repaired = "missing, repeated or out of order, and repaired"
        counts = {
            f"video timestamps that were {repaired}": self.video_times,
            f"audio timestamps that were {repaired}": self.audio_times,
            "jumps of the source's timestamps that were closed": self.joins,
            "frames before the first keyframe, which cannot be decoded (audio keeps its place)": self.before_keyframe,
            "audio or subtitle tracks that begin too late to be found, and are left out": self.late_tracks,
            "subtitle cues that have no time, and are left out": self.untimed_cues,
        }
        warnings = [f"{what}: {count}" for what, count in counts.items() if count]
        warnings += map(loss_warning, self.uncarried)
        if losses := self._losses():
            warnings.append(f"the source is damaged: {'; '.join(losses)}. The output has all that could be read")
        return warnings

    def _losses(self) -> list[str]:
        counts = (
            (self.undecodable, "frame", "could not be decoded"),
            (self.patched, "frame", "had decoding errors"),
            (self.undecodable_audio, "audio packet", "could not be decoded"),
            (self.broken_packets, "packet", "arrived incomplete"),
        )
        losses = [f"{count} {thing}{'s' * (count != 1)} {what}" for count, thing, what in counts if count]
        if self.skipped_seconds:
            losses.append(f"about {self.skipped_seconds:.2f} s are unreadable")
        return [*losses, self.lost_end] if self.lost_end else losses


_NUMBERS = [field.name for field in fields(ReadCounts) if isinstance(field.default, int | float)]
