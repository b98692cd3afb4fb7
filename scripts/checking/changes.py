"""The differences between a source and its upscaled copy."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from checking.facts import AUDIO_RATE, Facts, Record

TIME_TOLERANCE = 0.00101  # seconds: a millisecond, and ffprobe's rounding
AUDIO_TOLERANCE = 0.003
ASPECT_TOLERANCE = 0.01  # sides are rounded to even numbers
FRAME_TOLERANCE = 4  # mean difference of thumbnails, in 8-bit levels
CROPPED = r"crop to \S+ is applied"
COLOUR_TAGS = ("color_range", "color_space", "color_primaries", "color_transfer")
FLAGS = ("default", "forced", "hearing_impaired", "visual_impaired", "comment")
ABOUT_THE_FILE = re.compile(r"encoder|software|major_brand|minor_version|compatible_brands")


@dataclass(frozen=True)
class Change:
    text: str
    told_by: str = ""  # a pattern that upreel's messages match if they announce it; empty if nothing excuses it

    def is_told_in(self, messages: str) -> bool:
        return bool(self.told_by and re.search(self.told_by, messages))


def changes_between(source: Facts, output: Facts) -> Iterator[Change]:
    for compare in (_times, _frame, _colour, _hdr, _tracks, _extras, _chapters, _tags):
        yield from compare(source, output)


def _times(source: Facts, output: Facts) -> Iterator[Change]:
    before, after = source.frame_times, output.frame_times
    if len(after) == 2 * len(before):
        yield Change(f"{len(before)} frames became {len(after)}", "every field")
        after = after[::2]
    if len(after) != len(before):
        yield Change(f"{len(before)} frames became {len(after)}", "damaged|telecined|in turn")
        return
    errors = [abs(old - new) for old, new in zip(before, after, strict=True) if old is not None and new is not None]
    if max(errors, default=0) > TIME_TOLERANCE:
        yield Change(f"frames moved by up to {max(errors) * 1000:.1f} ms", "video timestamps|one rate|jumps")


def _frame(source: Facts, output: Facts) -> Iterator[Change]:
    if abs(output.display_aspect / source.display_aspect - 1) > ASPECT_TOLERANCE:
        aspects = f"{float(source.display_aspect):.3f} became {float(output.display_aspect):.3f}"
        yield Change(f"display aspect {aspects}", CROPPED)
    if (difference := np.abs(source.thumbnail - output.thumbnail).mean()) > FRAME_TOLERANCE:
        yield Change(f"the first frame looks different, by {difference:.1f} levels", CROPPED)


def _colour(source: Facts, output: Facts) -> Iterator[Change]:
    before, after = source.frames[0], output.frames[0]
    from_rgb = source.pixel_format["flags"]["rgb"] or source.pixel_format["flags"]["palette"]
    for tag in COLOUR_TAGS:
        old, new = before.get(tag, "unknown"), after.get(tag, "unknown")
        if new == "unknown" or (old not in ("unknown", "reserved", new) and not (from_rgb and tag in COLOUR_TAGS[:2])):
            yield Change(f"{tag} {old} became {new}")
    old, new = (frame.get("chroma_location", "unspecified") for frame in (before, after))
    if all(_subsampling(each) == (1, 1) for each in (source, output)) and old not in ("unspecified", new):
        yield Change(f"chroma siting {old} became {new}")
    if any(new > old for old, new in zip(_subsampling(source), _subsampling(output), strict=True)):
        yield Change(f"{before['pix_fmt']} became {after['pix_fmt']}", "colour is stored as")
    if _depth(output) < _depth(source):
        yield Change(f"{_depth(source)} bits became {_depth(output)}", "depth falls")
    if _has_alpha(source) and not _has_alpha(output):
        yield Change("alpha is gone", "alpha")


def _subsampling(facts: Facts) -> tuple[int, int]:
    if facts.pixel_format["nb_components"] < 3 and not facts.pixel_format["flags"]["palette"]:
        return 9, 9  # grey has no colour to lose
    return facts.pixel_format.get("log2_chroma_w", 0), facts.pixel_format.get("log2_chroma_h", 0)


def _depth(facts: Facts) -> int:
    return max(component["bit_depth"] for component in facts.pixel_format["components"])


def _has_alpha(facts: Facts) -> bool:
    flags = facts.pixel_format["flags"]
    return bool(flags["alpha"] and not flags["palette"]) or _tags_of(facts.video).get("alpha_mode") == "1"


def _hdr(source: Facts, output: Facts) -> Iterator[Change]:
    kinds = {"Mastering": "mastering", "Content light": "mastering", "DOVI": "dolby", "HDR Dynamic": r"hdr10\+"}
    for kind, told_by in kinds.items():
        old, new = ([r for name, r in each.side_data.items() if name.startswith(kind)] for each in (source, output))
        if old and not new:
            yield Change(f"{old[0]['side_data_type']} is gone", told_by)
        elif old and not np.allclose(_numbers(old[0]), _numbers(new[0]), atol=1e-4):
            yield Change(f"{old[0]['side_data_type']} has other values")


def _numbers(record: Record) -> list[float]:
    return [float(Fraction(value)) for key, value in sorted(record.items()) if key != "side_data_type"]


def _tracks(source: Facts, output: Facts) -> Iterator[Change]:
    for kind, compare in (("audio", _audio), ("subtitle", _cues)):
        before, after = source.streams(kind), output.streams(kind)
        if len(before) != len(after):
            yield Change(f"{len(before)} {kind} streams became {len(after)}", r"stream \d+[^;]* is left out")
            continue
        has_default = any(stream["disposition"]["default"] for stream in before)  # if none has, MP4 enables the first
        for old, new in zip(before, after, strict=True):
            name = f"{kind} stream {old['index']}"
            if old["codec_name"] != new["codec_name"]:
                yield Change(f"{name}: {old['codec_name']} became {new['codec_name']}", rf"stream {old['index']} ")
            labels = [_label(stream, FLAGS if has_default else FLAGS[1:]) for stream in (old, new)]
            if any(value and labels[1][key] != value for key, value in labels[0].items()):
                yield Change(f"{name}: {labels[0]} became {labels[1]}", "loses its")
            yield from compare(name, source, old, output, new)


def _label(stream: Record, flags: tuple[str, ...]) -> dict[str, object]:
    tags = _tags_of(stream)
    handler = tags.get("handler_name", "")
    title = tags.get("title") or ("" if re.search("handl|media|^$", handler, re.IGNORECASE) else handler)
    language = tags.get("language", "").replace("und", "")
    return {"language": language, "title": title, "flags": ["flags:", *(f for f in flags if stream["disposition"][f])]}


def _audio(name: str, source: Facts, old: Record, output: Facts, new: Record) -> Iterator[Change]:
    if old["channels"] != new["channels"]:
        yield Change(f"{name}: {old['channels']} channels became {new['channels']}")
    is_repacked = "mpegts" in source.header["format"]["format_name"] + output.header["format"]["format_name"]
    if old["codec_name"] == new["codec_name"] and not is_repacked and not old["codec_name"].startswith("pcm"):
        heard = [p["data_hash"] for p in source.packets(old) if "D" not in p["flags"] and int(p["size"])]
        if missing := len(set(heard) - {packet["data_hash"] for packet in output.packets(new)}):
            yield Change(f"{name}: {missing} of {len(heard)} packets are gone or altered", "damaged")
    before, after = source.audio(old), output.audio(new)
    if abs(len(before) - len(after)) > AUDIO_RATE / 10:
        lengths = f"{len(before) / AUDIO_RATE:.2f} s became {len(after) / AUDIO_RATE:.2f} s"
        yield Change(f"{name}: {lengths}", "audio timestamps|jumps")
    elif abs(lag := _lag(before, after)) > AUDIO_TOLERANCE:
        yield Change(f"{name} moved by {lag * 1000:.0f} ms", "audio timestamps|jumps")


def _lag(before: np.ndarray, after: np.ndarray) -> float:
    """By cross-correlation. A steady tone matches itself at many lags, so the least that matches well counts."""
    size = 2 * max(len(before), len(after), 1)
    match = np.fft.irfft(np.fft.rfft(after, size) * np.conj(np.fft.rfft(before, size)), size)
    if match.max() <= 0:
        return 0.0  # silence
    lags = (np.flatnonzero(match >= 0.95 * match.max()) + size // 2) % size - size // 2
    return float(min(lags, key=abs)) / AUDIO_RATE


def _cues(name: str, source: Facts, old: Record, output: Facts, new: Record) -> Iterator[Change]:
    def starts(facts: Facts, stream: Record) -> list[float]:
        empty = 2 if stream["codec_name"] == "mov_text" else 0  # MP4 fills gaps with samples that have no text
        return [float(p["pts_time"]) - facts.start for p in facts.packets(stream) if int(p["size"]) > empty]

    kept = np.array([*starts(output, new), np.inf])
    if lost := sum(np.abs(kept - start).min() > TIME_TOLERANCE for start in starts(source, old)):
        yield Change(f"{name}: {lost} cues are gone or have moved")


def _extras(source: Facts, output: Facts) -> Iterator[Change]:
    for kind in ("video", "cover", "attachment", "data"):
        before = [stream for stream in source.streams(kind) if not _is_chapters_or_timecode(stream)]
        for stream in before[len(output.streams(kind)) :]:
            yield Change(f"{kind} stream {stream['index']} is gone", rf"stream {stream['index']}\b[^;]* is left out")


def _is_chapters_or_timecode(stream: Record) -> bool:
    return stream.get("codec_tag_string") in ("text", "tmcd")


def _chapters(source: Facts, output: Facts) -> Iterator[Change]:
    before, after = (
        [(round(float(each["start_time"]) - facts.start, 2), _tags_of(each).get("title", "")) for each in chapters]
        for facts, chapters in ((source, source.header["chapters"]), (output, output.header["chapters"]))
    )
    if before != after:
        yield Change(f"chapters {before} became {after}", "chapters")


def _tags(source: Facts, output: Facts) -> Iterator[Change]:
    after = _tags_of(output.video) | _tags_of(output.header["format"])  # MP4 keeps the timecode with the video
    for key, value in _tags_of(source.header["format"]).items():
        if value and not ABOUT_THE_FILE.fullmatch(key) and not _same_tag(key, value, after.get(key, "")):
            yield Change(f"tag {key}: {value!r} became {after.get(key)!r}", f"tags: [^;]*{re.escape(key)}")


def _same_tag(key: str, old: str, new: str) -> bool:
    if key.startswith("location") and new:  # MP4 stores coordinates as numbers
        here, there = ([float(part) for part in re.findall(r"[+-][\d.]+", each)[:2]] for each in (old, new))
        return len(here) == len(there) and np.allclose(here, there, atol=2e-4)
    if key == "creation_time":  # muxers restate it in the form of ISO 8601
        return re.sub(r"\D", "", old)[:14] == re.sub(r"\D", "", new)[:14]
    return old == new or old in new.split(";")  # ffprobe joins a value that two boxes hold


def _tags_of(record: Record) -> dict[str, str]:
    return {key.lower(): value for key, value in record.get("tags", {}).items()}
