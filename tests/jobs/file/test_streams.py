"""Audio, subtitles, chapters, attachments, cover art and tags are kept, converted, or named in a warning."""

import io
from fractions import Fraction

import av
import pytest
from av.stream import Disposition
from PIL import Image

from tests.support.clips import Audio, beep_times, ffmpeg, make_clip, needs_ffmpeg, packets_of, read_frames
from upreel import SettingsError
from upreel.media.input import opening

CUES = [(0, 100, "One"), (200, 360, "Two, ünd"), (280, 400, "Three")]
FONT = b"not really a font"


def jpeg():
    file = io.BytesIO()
    Image.new("RGB", (16, 16), "blue").save(file, "JPEG")
    return file.getvalue()


def add_extras(container, video):
    container.metadata.update(title="A film", CAMERA="made up")
    container.add_attachment("font.ttf", "font/ttf", FONT)
    tick = Fraction(1, 1000)
    container.set_chapters(
        [{"id": n + 1, "start": 200 * n, "end": 200 * n + 200, "time_base": tick, "metadata": {"title": f"Part {n}"}}
         for n in range(2)]
    )  # fmt: skip
    text = container.add_mux_stream("subrip", time_base=tick)
    text.metadata.update(language="ger", title="Signs")
    text.disposition = Disposition.forced
    container.add_mux_stream("subrip", time_base=tick).metadata["language"] = "ita"  # stays empty
    for start, end, words in CUES:
        packet = av.Packet(words.encode())
        packet.pts, packet.dts, packet.duration, packet.time_base, packet.stream = start, start, end - start, tick, text
        yield packet


@pytest.fixture(scope="module")
def film(tmp_path_factory):
    sounds = [
        Audio(tags=(("language", "eng"),)),
        Audio("ac3", tags=(("language", "fre"), ("title", "Commentary")), disposition=Disposition.default),
    ]
    return make_clip(tmp_path_factory.mktemp("film") / "in.mkv", audio=sounds, prepare=add_extras)


def cues_of(path):
    with av.open(path) as container:
        packets = (packet for packet in container.demux(subtitles=0) if packet.size)
        shown = [(packet, cue.dialogue.decode()) for packet in packets for cue in packet.decode()]
        return [
            (round(p.pts * float(p.time_base) * 1000), round((p.pts + p.duration) * float(p.time_base) * 1000), words)
            for p, words in shown
            if words
        ]


@pytest.mark.parametrize("extension", ["mkv", "mp4", "mov", "webm"])
def test_languages_flags_chapters_and_tags(film, upscale, extension):
    with av.open(upscale(film, f"out.{extension}")[0]) as output:
        sounds, subtitles = output.streams.audio, output.streams.subtitles
        french = "fra" if extension == "mov" else "fre"
        assert [stream.language for stream in (*sounds, *subtitles)] == ["eng", french, "ger", "ita"]
        assert [bool(stream.disposition & Disposition.default) for stream in sounds] == [False, True]
        assert "Commentary" in sounds[1].metadata.values()
        assert subtitles[0].disposition & Disposition.forced or extension == "mov"
        assert [
            (float(each["start"] * each["time_base"]), each["metadata"]["title"]) for each in output.chapters()
        ] == [
            (0, "Part 0"),
            (0.2, "Part 1"),
        ]
        assert (output.metadata["title"], output.metadata["CAMERA"]) == ("A film", "made up")


def test_matroska_keeps_everything_without_a_word(film, upscale):
    output, report = upscale(film)
    assert not report.warnings
    assert cues_of(output) == CUES
    assert [packets_of(output, track=track) for track in (0, 1)] == [packets_of(film, track=track) for track in (0, 1)]
    with av.open(output) as container:
        (font,) = container.streams.attachments
        assert (font.name, font.mimetype, font.data) == ("font.ttf", "font/ttf", FONT)


def test_mp4_converts_text_and_names_what_it_loses(film, upscale):
    output, report = upscale(film, "out.mp4")
    assert cues_of(output) == [CUES[0], (200, 280, "Two, ünd"), (280, 360, "Two, ünd\nThree"), (360, 400, "Three")]
    assert any("font.ttf" in warning and ".mkv" in warning for warning in report.warnings)
    back, _ = upscale(output, "back.mkv", scale=1)
    assert cues_of(back) == cues_of(output)


def test_subtitles_in_a_legacy_encoding_are_converted_too(film, upscale, tmp_path):
    (tmp_path / "in.mkv").write_bytes(film.read_bytes().replace(b"One", b"\xc9t\xe9"))
    assert cues_of(upscale(tmp_path / "in.mkv", "out.mp4")[0])[0] == (0, 100, "Été")


def test_picture_subtitles_are_copied_or_named(tmp_path, upscale):
    end_of_display = b"\x80\x00\x00"

    def add_subtitles(container, _):
        packet = av.Packet(end_of_display)
        packet.stream = container.add_mux_stream("hdmv_pgs_subtitle", time_base=Fraction(1, 1000))
        packet.pts, packet.dts, packet.time_base = 100, 100, Fraction(1, 1000)
        return [packet]

    source = make_clip(tmp_path / "in.mkv", prepare=add_subtitles)
    assert packets_of(upscale(source)[0], "subtitles") == [end_of_display]
    assert "(hdmv_pgs_subtitle) is left out" in upscale(source, "out.mp4")[1].warnings[0]


def test_webm_gets_opus_and_webvtt(film, upscale):
    output, _ = upscale(film, "out.webm")
    assert cues_of(output) == CUES
    assert beep_times(output, 1) == pytest.approx(beep_times(film, 1), abs=0.002)


def test_ts_names_all_that_it_cannot_hold(film, upscale):
    warnings = " ".join(upscale(film, "out.ts")[1].warnings)
    assert all(word in warnings for word in ("ger", "ita", "font.ttf", "chapters", "title"))


def test_a_cut_shortens_cues_and_chapters(film, upscale):
    output, _ = upscale(film, start=0.24, duration=0.12)
    assert cues_of(output) == [(0, 120, "Two, ünd"), (40, 120, "Three")]
    with av.open(output) as container:
        assert [(each["start"], each["metadata"]["title"]) for each in container.chapters()] == [(0, "Part 1")]


@pytest.mark.parametrize(
    ("codec", "rate", "layout", "name", "becomes"),
    [("pcm_mulaw", 8000, "mono", "out.mp4", "aac"), ("pcm_s24le", 96000, "5.1", "out.mp4", "aac"),
     ("flac", 44100, "stereo", "out.mov", "alac"), ("aac", 44100, "5.1", "out.webm", "opus"),
     ("pcm_s16le", 48000, "7.1", "out.ts", "aac")],
)  # fmt: skip
def test_audio_is_converted_where_it_must_be(tmp_path, upscale, codec, rate, layout, name, becomes):
    source = make_clip(tmp_path / ("in.mov" if "law" in codec else "in.mkv"), audio=Audio(codec, rate, layout=layout))
    output, report = upscale(source, name)
    with av.open(source) as before, av.open(output) as after:
        old, new = (each.streams.audio[0].codec_context for each in (before, after))
        assert (new.codec.canonical_name, new.channels) == (becomes, old.channels)
    assert beep_times(output)[0] - read_frames(output)[0].time == pytest.approx(0.2, abs=0.003)
    assert any(codec in warning for warning in report.warnings)


def test_cover_art_is_copied_not_upscaled(tmp_path, upscale):
    def add_cover(container, video):
        container.add_attachment("cover.jpg", "image/jpeg", jpeg())

    source = make_clip(tmp_path / "in.mkv", prepare=add_cover)
    for name in ("out.mp4", "back.mkv"):
        source, report = upscale(source, name)
        assert packets_of(source, "video", 1) == [jpeg()]
        assert report.frames_out == 10 and not report.warnings


@needs_ffmpeg
def test_the_first_real_video_is_taken_unless_another_is_asked_for(tmp_path, upscale):
    (tmp_path / "cover.jpg").write_bytes(jpeg())
    clips = [tmp_path / "cover.jpg", make_clip(tmp_path / "a.mp4"), make_clip(tmp_path / "b.mp4", 4, (32, 32))]
    inputs = [word for clip in clips for word in ("-i", clip)]
    source = tmp_path / "in.mp4"
    ffmpeg(*inputs, "-map", 0, "-map", 1, "-map", 2, "-c", "copy", "-disposition:0", "attached_pic", source)
    _, report = upscale(source)
    assert report.width == 128 and "--stream 1" in report.warnings[0]
    assert upscale(source, "other.mkv", stream=1)[1].width == 64
    with pytest.raises(SettingsError, match="--stream 0 or --stream 1"):
        upscale(source, "none.mkv", stream=2)


def test_a_track_that_is_announced_but_never_sent(tmp_path, upscale):
    def announce(container, _):
        container.add_stream("ac3", 48000)

    output, report = upscale(make_clip(tmp_path / "in.ts", audio=True, prepare=announce))
    assert len(beep_times(output)) == 1 and "audio stream 2 is left out" in report.warnings[0]


@pytest.mark.parametrize("extension", ["mp4", "mkv", "nut"])
def test_one_broken_audio_packet_does_not_end_the_job(tmp_path, upscale, extension):
    source = make_clip(tmp_path / "in.ts", audio=True)
    first = packets_of(source)[0]
    source.write_bytes(source.read_bytes().replace(first[:7], bytes(7), 1))
    output, _ = upscale(source, f"out.{extension}")
    assert beep_times(output)[0] - read_frames(output)[0].time == pytest.approx(0.2, abs=0.025)


def test_a_timecode_is_rebuilt_without_a_warning(tmp_path, upscale):
    source = make_clip(tmp_path / "in.mov", prepare=lambda _, video: video.metadata.update(timecode="01:02:03:04"))
    output, report = upscale(source, "out.mov")
    with av.open(output) as container:
        assert container.streams.video[0].metadata["timecode"] == "01:02:03:04"
    assert not report.warnings


def test_tags_in_a_legacy_encoding(tmp_path, upscale):
    source = make_clip(tmp_path / "in.avi", codec="mpeg4", prepare=lambda c, _: c.metadata.update(title="Caf# noir"))
    source.write_bytes(source.read_bytes().replace(b"Caf#", b"Caf\xe9"))
    with av.open(upscale(source)[0]) as container:
        assert container.metadata["title"] == "Café noir"


def mpeg2_clip(path, seconds, audio, muxer="vob"):
    return make_clip(path, 25 * seconds, (16, 16), codec="mpeg2video", format=muxer, audio=audio)


@pytest.mark.parametrize("muxer", ["vob", "mpegts"])
def test_a_track_that_begins_late_is_found(tmp_path, upscale, muxer):
    source = mpeg2_clip(tmp_path / "in", 12, [Audio("mp2"), Audio("mp2", start=Fraction(10), seconds=1)], muxer)
    output, _ = upscale(source)
    assert beep_times(output, 1)[0] - beep_times(output, 0)[0] == pytest.approx(10, abs=0.002)


@pytest.mark.parametrize("segment_seconds", [60, 2])
def test_a_track_that_begins_too_late_is_warned_about(tmp_path, upscale, monkeypatch, segment_seconds):
    monkeypatch.setattr(opening, "_DEEP_PROBE", {"probesize": "150000", "skip_estimate_duration_from_pts": "1"})
    before = mpeg2_clip(tmp_path / "one", 4, Audio("mp2")).read_bytes()
    after = mpeg2_clip(tmp_path / "two", 1, [Audio("mp2")] * 2).read_bytes()
    (tmp_path / "in.vob").write_bytes(before + after)
    _, report = upscale(tmp_path / "in.vob", segment_seconds=segment_seconds)
    assert "audio or subtitle tracks that begin too late to be found, and are left out: 1" in report.warnings


def test_a_mix_down_is_named(tmp_path, upscale):
    _, report = upscale(make_clip(tmp_path / "in.mkv", audio=Audio("flac", layout="7.1")), "out.avi")
    assert "mixed down from 8 channels to 6" in report.warnings[0]
