"""Audio through splits and silences, without waiting for real time."""

from fractions import Fraction

import av
import numpy as np
import pytest

from tests.support.clips import ffmpeg, needs_ffmpeg, packets_of
from tests.support.connections import connect, output_for
from tests.support.peers import H264, decoded, packet_times
from upreel.media.live.audio import start_of

pytestmark = needs_ffmpeg
RATE, SECONDS = 25, 5


def record(folder, source, codec, sink, *, heard=lambda time: True, lag=0, **options):
    """Gives the warnings. The audio comes `lag` seconds behind its video."""
    clip, warnings = folder / source, []
    graph = f"color=size=64x48:d=0.2[out0];anoisesrc=d={SECONDS}:r=48000:seed=1[out1]"
    if not clip.exists():
        ffmpeg("-f", "lavfi", "-i", graph, *H264, "-c:a", codec, clip)
    with connect(clip) as connection, av.open(str(clip)) as again:
        output, planes = output_for(connection, folder / sink, warnings.append, preset="ultrafast", **options)
        packets = [packet for packet in again.demux(audio=0) if packet.size]
        first = start_of(packets[0])
        for number in range(SECONDS * RATE):
            now = Fraction(number, RATE)
            while packets and (time := start_of(packets[0]) - first) <= now - lag:
                packet = packets.pop(0)
                if heard(time):
                    output.carry(packet, time, now)
            output.write(planes, number * 90_000 // RATE, 90_000 // RATE)
        output.finish()
    return warnings


@pytest.mark.parametrize(
    ("source", "codec", "suffix"),
    [
        ("in.mov", "pcm_alaw", ".mkv"),
        ("in.mov", "pcm_alaw", ".mp4"),
        ("in.ts", "aac", ".mkv"),
        ("in.mov", "aac", ".flv"),
        ("in.mov", "ac3", ".mp4"),
    ],
)
def test_split_files_hold_just_what_one_file_would(tmp_path, source, codec, suffix):
    record(tmp_path, source, codec, f"whole{suffix}", lag=0.3)
    assert not record(tmp_path, source, codec, f"split/%Y{suffix}", lag=0.3, split_every=Fraction(3, 2))
    parts = sorted((tmp_path / "split").iterdir())
    assert [len(decoded(part)[0]) for part in parts] == [38, 37, 38, 12]
    whole = packets_of(tmp_path / f"whole{suffix}", "audio")
    assert [packet for part in parts for packet in packets_of(part, "audio")] == whole
    for part in parts:
        assert 0 <= packet_times(part, "audio")[0] - packet_times(part)[0] < 0.04


@pytest.mark.parametrize(
    ("source", "codec", "sink"),
    [
        *(("in.mov", "aac", sink) for sink in ("out.mp4", "out.mkv", "out.ts", "out.flv", "out.m3u8")),
        *(("in.ts", "aac", sink) for sink in ("out.mp4", "out.ts")),
        *(("in.mov", "pcm_mulaw", sink) for sink in ("out.mp4", "out.mkv", "out.mov", "out.webm")),
        *(("in.mkv", codec, "out.mkv") for codec in ("mp2", "libmp3lame", "ac3", "libopus", "flac", "pcm_s16le")),
    ],
)
def test_silence_stands_in_for_audio_that_is_missing(tmp_path, source, codec, sink):
    warnings = record(tmp_path, source, codec, sink, heard=lambda time: 2 <= time < 3)
    assert ["sends none" in warnings[0], "stopped sending" in warnings[1]] == [True, True]
    with av.open(str(tmp_path / sink)) as container:
        frames = list(container.decode(audio=0))
    samples = np.concatenate([np.abs(frame.to_ndarray()[0].astype(float)) for frame in frames])
    loud = np.flatnonzero(samples > np.percentile(samples, 95) / 2) / 48_000  # whatever the timestamps say
    assert [loud[0], loud[-1], len(samples) / 48_000] == pytest.approx([2, 3, SECONDS], abs=0.1)


def repeat_aac_configuration(flv):
    """As an RTMP server does when its publisher comes back."""
    data, tags, at = flv.read_bytes(), [], 13
    while at < len(data):
        tags.append(data[at : (at := at + 15 + int.from_bytes(data[at + 1 : at + 4]))])
    audio = [tag for tag in tags if tag[0] == 8]
    tags.insert(tags.index(audio[50]), audio[0][:4] + audio[50][4:8] + audio[0][8:])
    flv.write_bytes(data[:13] + b"".join(tags))


@pytest.mark.parametrize("source", ["in.ts", "in.flv"])
def test_aac_that_states_its_configuration_again_leaves_the_header_of_an_mkv_whole(tmp_path, source):
    ffmpeg("-f", "lavfi", "-i", "color=size=64x48:d=0.2[out0];sine=d=2:r=48000[out1]", *H264, "-c:a", "aac",
           tmp_path / source)  # fmt: skip
    if source == "in.flv":
        repeat_aac_configuration(tmp_path / source)
    record(tmp_path, source, "aac", "out.mkv")
    with av.open(str(tmp_path / "out.mkv")) as container:
        assert [(stream.codec_context.extradata or b"")[:2] for stream in container.streams.audio] == [b"\x11\x88"]
