"""What comes out of a sound disc."""

import struct

import av
import numpy as np
import pytest

from tests.support.clips import BEEP_AT, beep_times, ffmpeg, frame_times, packets_of, read_frames
from tests.support.discs import (
    SECTOR,
    YELLOW_BOX,
    Cells,
    author,
    chapter_starts,
    cue_times,
    footage,
    image_of,
    levels,
    needs_authoring,
    ramp,
    split_vob,
    title,
    tracks_of,
    without_iso_9660,
)
from upreel.errors import InputError, SettingsError
from upreel.media.input import opening
from upreel.media.input.source import Source
from upreel.settings import make_settings

pytestmark = needs_authoring
SAME_SIZE = {"scale": 1, "codec": "ffv1"}
MAIN = ramp(30) + ramp(90) + ramp(150)


def near(times):
    return pytest.approx(times, abs=0.002)


def since_first_frame(path, times):
    return list(np.subtract(times, frame_times(path)[0]))


def packets_in(path, **options):
    with Source(str(path), make_settings("upscale", options)) as source:
        return [(each.stream.id, each.pts, bytes(each)) for each in source.container.demux() if each.size]


def test_the_longest_title_keeps_everything_in_step(master, upscale):
    output, report = upscale(master, **SAME_SIZE)
    assert levels(output) == MAIN
    assert np.diff(frame_times(output)) == near([0.04] * 74)
    for track in (0, 1):
        assert since_first_frame(output, beep_times(output, track)) == near([0.2, 1.2, 2.2])
    assert since_first_frame(output, cue_times(output, 0)) == near([1.4, 2.2])
    assert since_first_frame(output, cue_times(output, 1)) == near([2.4])
    first, *later = chapter_starts(output)
    assert (first, since_first_frame(output, later)) == (0, near([1, 2]))
    assert tracks_of(output) == [("ac3", "eng"), ("mp2", "ger"), ("dvd_subtitle", "fre"), ("dvd_subtitle", "dut")]
    with av.open(str(output)) as container:
        assert [av.stream.Disposition.comment in each.disposition for each in container.streams.audio] == [False, True]
    assert "title 1 (0:00:03) is taken; the disc also has 2 (0:00:00) and 3 (0:00:01)" in report.notes[0]
    assert (report.warnings, report.damaged) == ([], False)


def test_subtitles_keep_their_colour_and_place(master, upscale):
    output, _ = upscale(master, start=1.5, duration=0.1)  # inside a cue
    burn = "color=black:s=720x576:d=0.2[b];[b][0:s:0]overlay,format=rgb24,select=eq(n\\,1)"
    raw = ffmpeg("-i", output, "-filter_complex", burn, "-frames:v", 1, "-an", "-f", "rawvideo", "-")
    pixels = np.frombuffer(raw, np.uint8).reshape(576, 720, 3)
    rows, columns = np.nonzero(pixels[..., 0] > 128)
    assert (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1) == YELLOW_BOX
    assert tuple(pixels[420, 360]) == pytest.approx((255, 255, 0), abs=4)


def test_a_subtitle_is_found_however_late_it_begins(master, upscale, monkeypatch):
    open_through = opening._open_through
    monkeypatch.setattr(
        opening, "_open_through", lambda file, name, _: open_through(file, name, {"probesize": "60000"})
    )
    output, _ = upscale(master, **SAME_SIZE)
    assert since_first_frame(output, cue_times(output, 1)) == near([2.4])


def test_other_titles_are_chosen_by_number_or_by_their_ifo(master, upscale):
    assert levels(upscale(master, "2.mkv", title=2, **SAME_SIZE)[0]) == ramp(200, 10)
    output, _ = upscale(master / "VIDEO_TS/VTS_02_0.IFO", height=288)
    assert (read_frames(output)[0].width, levels(output)) == (512, pytest.approx(ramp(20, 20), abs=1))
    assert tracks_of(output) == [("flac", "jpn")]
    assert beep_times(output) == near([BEEP_AT])
    with pytest.raises(SettingsError, match=r"has no title 4; give --title 1 \(0:00:03\), 2 .* or 3"):
        upscale(master, "4.mkv", title=4)


def lower_case(disc):
    for path in sorted(disc.rglob("*"), reverse=True):
        path.rename(path.with_name(path.name.lower()))
    return disc


def in_parts(disc):
    split_vob(disc, 7, 60)
    return disc


FORMS = {
    "VIDEO_TS": lambda disc: disc / "VIDEO_TS",
    "renamed VIDEO_TS": lambda disc: (disc / "VIDEO_TS").rename(disc / "copy"),
    "IFO": lambda disc: disc / "VIDEO_TS/VIDEO_TS.IFO",
    "BUP": lambda disc: disc / "VIDEO_TS/VTS_01_0.BUP",
    "lower case": lower_case,
    "parts": in_parts,
    "bridge image": lambda disc: image_of(disc, disc.with_name("a.iso"), "-dvd-video"),
    "ISO 9660": lambda disc: image_of(in_parts(disc), disc.with_name("a.bin")),
    "UDF": lambda disc: without_iso_9660(image_of(lower_case(in_parts(disc)), disc.with_name("a.iso"), "-udf")),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_disc_gives_the_same_title(master, disc, form):
    path = FORMS[form](disc)
    assert packets_in(path, title=1) == packets_in(master) != []


def test_cells_play_in_the_order_of_the_ifo(disc, upscale):
    cells = Cells(disc)
    cells.entries = [cells.entries[index] for index in (2, 0, 2)]
    cells.save()
    output, report = upscale(disc, **SAME_SIZE)
    assert levels(output) == ramp(150) + ramp(30) + ramp(150)
    assert since_first_frame(output, beep_times(output)) == near([0.2, 1.2, 2.2])
    assert since_first_frame(output, cue_times(output, 1)) == near([0.4, 2.4])
    assert report.warnings == []


def test_a_cut_within_a_recording_leaves_whole_audio_frames_in_step(tmp_path, upscale):
    """A recorder edits by leaving cells out."""
    clip = footage(tmp_path / "a.mpg", 20, 100, cues=(1.9, 2.9), flags=("-g", 25, "-bf", 0, "-b:a", "448k"))
    cells = Cells(author(tmp_path / "disc", title(clip, chapters="0,1,2,3")))
    cells.entries = [cells.entries[index] for index in (1, 3, 0, 2)]
    cells.save()
    output, report = upscale(tmp_path / "disc", **SAME_SIZE)
    assert levels(output) == ramp(70) + ramp(170) + ramp(20) + ramp(120)
    assert frame_times(output) == pytest.approx(np.arange(100) / 25, abs=0.017)
    assert since_first_frame(output, beep_times(output)) == near([0.2, 1.2, 2.2, 3.2])
    assert [cue_times(output, 0), cue_times(output, 1)] == [near([0.9]), near([3.9])]
    assert len(packets_of(output)) * 0.032 == pytest.approx(4, abs=0.04)
    assert set(packets_of(output)) <= set(packets_of(clip))
    assert report.warnings == []


def test_frames_that_lean_on_what_was_cut_out_are_dropped(tmp_path, upscale):
    clip = footage(tmp_path / "a.mpg", 20, 72, flags=("-flags", "-cgop"))
    cells = Cells(author(tmp_path / "disc", title(clip, chapters="0,0.8,1.8")))
    cells.entries = [cells.entries[index] for index in (0, 2, 1)]
    cells.save()
    output, report = upscale(tmp_path / "disc", **SAME_SIZE)
    assert levels(output) == ramp(20, 22) + ramp(116, 24) + ramp(68, 22)
    assert report.warnings == []


def test_many_joins_do_not_add_up_in_ntsc(tmp_path, upscale):
    clip = footage(tmp_path / "a.mpg", 30, 11, standard="NTSC")
    output, report = upscale(author(tmp_path / "disc", title(*[clip] * 12), standard="NTSC"), **SAME_SIZE)
    starts = np.arange(12) * 11 * 1001 / 30000
    assert since_first_frame(output, frame_times(output)[::11]) == near(starts)
    assert since_first_frame(output, beep_times(output)) == near(starts + BEEP_AT)
    assert len(packets_of(output)) * 0.032 == pytest.approx(4.404, abs=0.04)
    assert report.warnings == []


@pytest.mark.parametrize("interleaved", [False, True])
def test_the_first_angle_is_taken(disc, upscale, interleaved):
    cells, vob = Cells(disc), disc / "VIDEO_TS/VTS_01_1.VOB"
    cells.entries[0][0], cells.entries[1][0] = 0x50 | 4 * interleaved, 0xD0 | 4 * interleaved
    if interleaved:
        data, units = vob.read_bytes(), []
        for angle in (0, 1):
            starts = [at for at in cells.sectors(angle) if data.startswith(b"\0\0\1\xbf", at * SECTOR + 0x26)]
            spans = zip(starts, [*starts[1:], cells.sectors(angle).stop], strict=True)
            units += [(turn, angle, data[a * SECTOR : b * SECTOR]) for turn, (a, b) in enumerate(spans)]
        woven = b""
        for turn, angle, unit in sorted(units):
            first, woven = len(woven) // SECTOR, woven + unit
            struct.pack_into(">II", cells.entries[angle], 16, first, len(woven) // SECTOR - 1)
            if not turn:
                struct.pack_into(">I", cells.entries[angle], 8, first)
        vob.write_bytes(woven + data[len(woven) :])
    cells.save()
    output, report = upscale(disc, **SAME_SIZE)
    assert levels(output) == ramp(30) + ramp(150)
    assert since_first_frame(output, beep_times(output)) == near([0.2, 1.2])
    assert any("camera angles" in note for note in report.notes)
    assert report.warnings == []


def test_a_clock_that_starts_anew_inside_a_cell_is_spliced(disc, upscale):
    cells = Cells(disc)
    cells.entries[0][6], cells.entries[0][16:24] = 0x03, cells.entries[2][16:24]  # three seconds, to the third's end
    cells.entries[1] = cells.entries[2]
    cells.save()
    output, _ = upscale(disc, **SAME_SIZE)
    assert levels(output) == MAIN + ramp(150) * 2
    assert np.subtract(beep_times(output), frame_times(output)[::25]) == pytest.approx([BEEP_AT] * 5, abs=0.05)


def test_a_title_may_span_program_chains(disc, upscale):
    cells = Cells(disc)
    table = int.from_bytes(cells.ifo[0xC8:0xCC]) * SECTOR
    third_chapter = table + int.from_bytes(cells.ifo[table + 8 : table + 12]) + 8
    struct.pack_into(">HH", cells.ifo, third_chapter, 2, 1)
    cells.save()
    output, _ = upscale(disc, **SAME_SIZE)
    assert levels(output) == MAIN + ramp(200, 10)
    assert since_first_frame(output, chapter_starts(output)[1:]) == near([1, 3])


def test_a_wide_title_takes_its_shape_and_its_subtitles_from_the_ifo(disc, upscale):
    cells = Cells(disc)
    cells.ifo[0x200] = cells.ifo[0x200] & 0xF0 | 0x0E  # 16:9, and letterboxed on a 4:3 screen
    cells.ifo[cells.chain + 0x1C : cells.chain + 0x24] = bytes((0x80, 1, 0, 0, 0, 0, 0, 0))
    cells.save()
    output, _ = upscale(disc, height=288)
    assert read_frames(output)[0].width == 512
    assert tracks_of(output)[2:] == [("dvd_subtitle", "fre")]
    assert since_first_frame(output, cue_times(output)) == near([2.4])


def subtitle_header(path):
    with av.open(str(path)) as container:
        return container.streams.subtitles[0].codec_context.extradata.decode()


def test_a_lone_vob_is_labelled_by_the_ifo_beside_it(disc, upscale):
    output, report = upscale(disc / "VIDEO_TS/VTS_01_1.VOB", **SAME_SIZE)
    assert subtitle_header(output).startswith("size: 720x576\npalette: ffff00, ")
    assert [language for _, language in tracks_of(output)] == ["eng", "ger", "fre", "dut"]
    assert len(chapter_starts(output)) == 3
    assert "holds several titles" in report.notes[0]
    assert not any("stream" in warning for warning in report.warnings)


def test_a_lone_vob_without_an_ifo_has_a_canvas_and_names_its_further_parts(disc, upscale):
    split_vob(disc, Cells(disc).sectors(2).start)
    for path in disc.glob("VIDEO_TS/*.[IB]??"):
        path.unlink()
    output, report = upscale(disc / "VIDEO_TS/VTS_01_1.VOB", **SAME_SIZE)
    assert subtitle_header(output) == "size: 720x576\n"
    assert "part 1 of 2" in report.notes[0]
    assert "cat VTS_01_[1-9].VOB | upreel upscale -" in report.notes[0]
    with pytest.raises(InputError, match="is a folder"):
        upscale(disc, "other.mkv")


def test_a_discs_own_file_is_never_replaced(disc, upscale):
    with pytest.raises(SettingsError, match="is the input"):
        upscale(disc, disc / "VIDEO_TS/VTS_01_1.VOB", overwrite=True)
