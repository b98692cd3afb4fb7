import errno
import random
import re

import pytest

from tests.support.clips import beep_times, frame_times
from tests.support.discs import SECTOR, Cells, chapter_starts, image_of, levels, needs_authoring, ramp, split_vob
from upreel.errors import InputError, UpreelError
from upreel.media.input.discs.ifo import parse_title_set
from upreel.media.input.discs.title import open_title
from upreel.media.input.discs.vobs import Vobs

pytestmark = needs_authoring
SAME_SIZE = {"scale": 1, "codec": "ffv1"}


def content(path, number=None):
    with open_title(str(path), number) as title:
        return title.read(), title.choice


def move_a_cell(path):
    cells = Cells(path.parents[1])
    cells.entries[1][11] += 1
    cells.save(backup_too=False)


HARMS = {
    "missing": lambda path: path.unlink(),
    "empty": lambda path: path.write_bytes(b""),
    "zeros after its first sector": lambda path: path.write_bytes(path.read_bytes()[:SECTOR] + bytes(9 * SECTOR)),
    "cut": lambda path: path.write_bytes(path.read_bytes()[: SECTOR + 10]),
}


@pytest.mark.parametrize(
    ("name", "harm"),
    [(name, harm) for name in ("VIDEO_TS", "VTS_01_0") for harm in HARMS.values()] + [("VTS_01_0", move_a_cell)],
)
def test_the_bup_stands_in_for_a_damaged_ifo(master, disc, name, harm):
    harm(disc / f"VIDEO_TS/{name}.IFO")
    data, choice = content(disc)
    assert data == content(master)[0]
    assert f"its backup {name}.BUP is read" in choice.notes[0]


def test_titles_are_found_without_the_discs_list(master, disc):
    for path in disc.glob("VIDEO_TS/VIDEO_TS.*"):
        path.unlink()
    assert content(disc, 3)[0] == content(master, 3)[0]


def test_a_title_set_that_cannot_be_read_is_named(disc):
    for path in disc.glob("VIDEO_TS/VTS_01_0.*"):
        path.write_bytes(b"junk")
    choice = content(disc)[1]
    assert choice.number == 3
    assert "title 1, title 2 are missing or damaged" in choice.warnings[0]
    with pytest.raises(InputError, match="describe title 1 are missing or damaged"):
        content(disc, 1)


@pytest.mark.parametrize("as_image", [False, True])
def test_a_truncated_disc_gives_what_it_has(disc, upscale, as_image):
    vob = disc / "VIDEO_TS/VTS_01_1.VOB"
    source = image_of(disc, disc.with_name("a.iso"), "-dvd-video") if as_image else disc
    cut = source if as_image else vob
    data = cut.read_bytes()
    cut.write_bytes(data[: data.index(vob.read_bytes()) + Cells(disc).sectors(2).start * SECTOR + 100])
    output, report = upscale(source, **SAME_SIZE)
    assert (levels(output), len(chapter_starts(output))) == (ramp(30) + ramp(90), 2)
    assert report.damaged
    assert "about 1.00 s of the title's 0:00:03 are missing" in report.warnings[-1]
    with pytest.raises(InputError, match=r"the video of title 2 .* is missing"):
        upscale(source, "2.mkv", title=2)


@pytest.mark.parametrize(("start", "stop"), [(0.1, 0.2), (0.2, 0.34), (0.25, 0.45), (0.5, 0.9), (0.85, 1)])
def test_sectors_that_the_copier_blanked_are_measured(disc, upscale, start, stop):
    vob, sectors = disc / "VIDEO_TS/VTS_01_1.VOB", Cells(disc).sectors(2).stop
    data, (first, last) = bytearray(vob.read_bytes()), (int(share * sectors) * SECTOR for share in (start, stop))
    data[first:last] = bytes(last - first)
    vob.write_bytes(data)
    report = upscale(disc, **SAME_SIZE)[1]
    told = sum(map(float, re.findall(r"about ([\d.]+) s", report.warnings[-1])))
    assert report.damaged and told == pytest.approx((75 - report.frames_out) / 25, abs=0.13)


def test_the_parts_after_a_missing_one_keep_their_place(disc, upscale):
    gone = Cells(disc).sectors(1)
    split_vob(disc, gone.start, gone.stop - 3)
    (disc / "VIDEO_TS/VTS_01_2.VOB").unlink()
    output, report = upscale(disc, **SAME_SIZE)
    assert (levels(output), report.damaged) == (ramp(30) + ramp(150), True)
    assert beep_times(output)[1] - frame_times(output)[25] == pytest.approx(0.2, abs=0.002)


@pytest.mark.parametrize("form", ["folder", "image", "VOB"])
def test_a_scrambled_disc_is_refused(disc, upscale, form):
    vob = disc / "VIDEO_TS/VTS_01_1.VOB"
    data = bytearray(vob.read_bytes())
    for sector in Cells(disc).sectors(2):
        if data[sector * SECTOR + 17] == 0xE0:
            data[sector * SECTOR + 20] |= 0x10
    vob.write_bytes(data)
    source = image_of(disc, disc.with_name("a.iso"), "-udf") if form == "image" else vob if form == "VOB" else disc
    with pytest.raises(InputError, match=r"is scrambled .* does not decrypt"):
        upscale(source)


def test_an_image_without_a_dvd_says_so(tmp_path, upscale):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/letter.txt").write_text("Dear all")
    image = image_of(tmp_path / "data", tmp_path / "a.iso", "-udf")
    with pytest.raises(InputError, match="no video DVD"):
        upscale(image)
    image.write_bytes(image.read_bytes()[: 17 * SECTOR])
    with pytest.raises(InputError, match="file system cannot be read"):
        upscale(image)


def mutated(data, places, chance):
    changed = bytearray(data)
    for at in chance.sample(places, chance.choice((1, 3, 10))):
        changed[at] = chance.choice((0, 1, 0x7F, 0xFF, chance.randrange(256)))
    return changed[: chance.randrange(len(data))] if chance.random() < 0.1 else changed


@pytest.mark.parametrize("name", ["VIDEO_TS.IFO", "VTS_01_0.IFO", "-udf", "-iso-level=1"])
def test_mutated_tables_give_a_title_or_a_clear_error(disc, name):
    for backup in disc.glob("VIDEO_TS/*.BUP"):
        backup.unlink()
    is_image = name.startswith("-")
    source = image_of(disc, disc.with_name("a.iso"), *name.split("=")) if is_image else disc
    path = source if is_image else disc / "VIDEO_TS" / name
    data, chance, outcomes = path.read_bytes(), random.Random(name), set()
    end = data.index(b"DVDVIDEO-") if is_image else len(data)
    places = sorted({at for used in range(3, end) if data[used] for at in range(used - 3, used + 1)})
    for _ in range(200):
        path.write_bytes(mutated(data, places, chance))
        try:
            if title := open_title(str(source), None):
                with title:
                    outcomes.add((title.choice.notes, len(title.read())))
        except UpreelError as error:
            assert str(error).startswith(str(source))
            outcomes.add(str(error))
    assert len(outcomes) > 1


def test_a_stray_offset_in_the_chapter_table_costs_no_other_title(master):
    ifo = bytearray((master / "VIDEO_TS/VTS_01_0.IFO").read_bytes())
    whole, table = parse_title_set(bytes(ifo)), SECTOR * int.from_bytes(ifo[0xC8:0xCC])
    count, length = int.from_bytes(ifo[table : table + 2]), int.from_bytes(ifo[table + 4 : table + 8]) + 1
    offsets = [int.from_bytes(ifo[at : at + 4]) + 4 for at in range(table + 8, table + 8 + 4 * count, 4)]
    head = (count + 1).to_bytes(2) + bytes(2) + b"".join(each.to_bytes(4) for each in (length + 3, *offsets, 0x7FFF))
    ifo[table : table + length + 4] = head + ifo[table + 8 + 4 * count : table + length]
    assert parse_title_set(bytes(ifo)) == whole != {}


def test_a_drive_that_refuses_the_video_is_not_blamed_on_permissions(master, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(Vobs, "read", refuse)
    with pytest.raises(InputError, match=r"video cannot be read \(input/output error\).*scrambled disc"):
        content(master)
