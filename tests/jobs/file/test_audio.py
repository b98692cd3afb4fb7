"""--audio, the bitrates, and what each container is given by default."""

import os
import threading

import av
import numpy as np
import pytest

from tests.support.clips import Audio, beep_times, make_clip, packets_of
from upreel.errors import SettingsError
from upreel.media.containers import CONTAINERS

ENCODERS = {"mp3": "libmp3lame", "opus": "libopus"}


def with_audio(path, codec, frames=10, **audio):
    return make_clip(path, frames, codec="mpeg4", audio=Audio(ENCODERS.get(codec, codec), **audio))


def codecs_of(path):
    with av.open(path) as container:
        return [stream.codec_context.codec.canonical_name for stream in container.streams.audio]


def samples_of(path):
    with av.open(path) as container:
        return np.concatenate([frame.to_ndarray() for frame in container.decode(audio=0)], axis=1)


@pytest.mark.parametrize(
    ("codec", "result", "noted"), [("pcm_s24le", "aac", 0), ("mp3", "mp3", 1), ("flac", "flac", 1)]
)
def test_mp4_gets_aac_or_a_note(tmp_path, upscale, codec, result, noted):
    output, report = upscale(with_audio(tmp_path / "in.mkv", codec), "out.mp4")
    assert codecs_of(output) == [result]
    assert sum("--audio aac" in note for note in report.notes) == noted


@pytest.mark.parametrize("codec", ["aac", "opus", "flac", "ac3"])
def test_the_codec_asked_for_keeps_the_time(tmp_path, upscale, codec):
    output, report = upscale(with_audio(tmp_path / "in.mkv", "pcm_s16le", rate=44100), "out.mp4", audio=codec)
    assert (codecs_of(output), report.warnings) == ([codec], [])
    assert beep_times(output) == pytest.approx([0.2], abs=0.005)


def test_none_and_a_codec_that_is_there_already(tmp_path, upscale):
    source = with_audio(tmp_path / "in.mkv", "aac")
    output, report = upscale(source, audio="none")
    assert (codecs_of(output), report.warnings) == ([], [])
    assert packets_of(upscale(source, "same.mkv", audio="aac")[0]) == packets_of(source)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("out.webm", {"audio": "copy"}, "WebM cannot hold audio stream 1"),
        ("out.webm", {"audio": "aac"}, "give opus or auto"),
        ("out.mkv", {"audio": "opus", "audio_bitrate": "900k"}, "libopus refuses 900k"),
        ("out.mkv", {"crf": 20, "bitrate": "1M"}, "give only one"),
    ],
)
def test_what_cannot_be_is_refused(tmp_path, upscale, name, options, words):
    source = with_audio(tmp_path / "in.mkv", "ac3")
    with pytest.raises(SettingsError, match=words):
        upscale(source, name, **options)
    assert list(tmp_path.iterdir()) == [source]


@pytest.mark.parametrize(
    ("muxer", "codec"),
    [(muxer, codec) for muxer in ("mp4", "mov", "avi", "flv") for codec in sorted(CONTAINERS[muxer].rare_audio)
     if codec != "vorbis"]
    + [("avi", "pcm_alaw"), ("avi", "pcm_s24le"), ("avi", "pcm_u8"), ("mov", "pcm_s8"), ("mov", "pcm_f64be")],
)  # fmt: skip
def test_the_muxers_hold_what_the_table_says(tmp_path, upscale, muxer, codec):
    source = with_audio(tmp_path / ("in.nut" if codec.startswith("pcm") else "in.mkv"), codec, rate=44100)
    output, _ = upscale(source, f"out.{muxer}", audio="copy")
    assert b"".join(packets_of(source)[3:-2]) in b"".join(packets_of(output))
    assert len(beep_times(output)) == 1


@pytest.mark.parametrize("codec", ["pcm_alaw", "pcm_mulaw", "adpcm_ms", "adpcm_ima_wav"])
def test_matroska_holds_g711_and_adpcm(tmp_path, upscale, codec):
    tracks = [Audio("pcm_u8", 8000), Audio(codec, 8000, layout="stereo"), Audio("pcm_s16le")]
    source = make_clip(tmp_path / "in.avi", codec="mpeg4", audio=tracks)
    output, report = upscale(source)
    assert (codecs_of(output), report.warnings) == (["pcm_u8", codec, "pcm_s16le"], [])
    assert packets_of(output, track=1) == packets_of(source, track=1)
    assert beep_times(output, 1) == pytest.approx([0.2], abs=0.005)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_g711_goes_through_a_pipe(tmp_path, upscale):
    source, pipe, saved = (
        with_audio(tmp_path / "in.mov", "pcm_mulaw", rate=8000),
        tmp_path / "p.mkv",
        tmp_path / "s.mkv",
    )
    os.mkfifo(pipe)
    reader = threading.Thread(target=lambda: saved.write_bytes(pipe.read_bytes()), daemon=True)
    reader.start()
    upscale(source, pipe.name)
    reader.join()
    assert np.array_equal(samples_of(saved), samples_of(source))


@pytest.mark.parametrize("codec", ["h264", "mpeg4"])
def test_bitrates_are_kept(tmp_path, upscale, codec):
    noise = np.random.default_rng(1)
    source = make_clip(
        tmp_path / "in.mkv", 150, audio=True, picture=lambda *_: noise.integers(0, 255, (48, 64, 3), np.uint8)
    )
    output, _ = upscale(source, codec=codec, bitrate="400k", audio="ac3", audio_bitrate="128 kbps")
    kilobits = {kind: sum(map(len, packets_of(output, kind))) * 8 / 6000 for kind in ("video", "audio")}
    assert kilobits == {"video": pytest.approx(400, rel=0.2), "audio": pytest.approx(128, rel=0.02)}


def test_a_bitrate_without_use_gets_a_note(tmp_path, upscale):
    _, report = upscale(with_audio(tmp_path / "in.mkv", "aac"), codec="ffv1", bitrate="1M", audio_bitrate="64k")
    assert [
        any(f"{flag} is ignored" in note for note in report.notes) for flag in ("--bitrate", "--audio-bitrate")
    ] == [1, 1]


@pytest.mark.parametrize("name", ["out.mkv", "out.webm"])
def test_a_bad_packet_is_counted(tmp_path, upscale, name):
    source = with_audio(tmp_path / "in.ts", "aac", frames=25)
    data = bytearray(source.read_bytes())
    at = data.index(packets_of(source)[10][:12])
    data[at + 1] &= 0xFE  # it claims a checksum, and several blocks
    data[at + 6 : at + 12] = b"\xff" * 6
    source.write_bytes(data)
    _, report = upscale(source, name)
    assert any("packets of audio stream 1" in warning and warning.endswith(": 1") for warning in report.warnings)
