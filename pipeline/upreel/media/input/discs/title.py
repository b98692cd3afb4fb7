"""A title as a file that FFmpeg can read and seek in."""

import bisect
import contextlib
import io
import itertools
from fractions import Fraction
from typing import Any

from upreel.errors import InputError
from upreel.media.failures import cause_of
from upreel.media.input.discs import packs
from upreel.media.input.discs.catalogue import Choice, as_clock, choose_title
from upreel.media.input.discs.files import SECTOR
from upreel.media.input.discs.location import find_disc
from upreel.media.input.discs.timeline import Stretch, lay_out
from upreel.media.input.discs.vobs import Vobs, part_name


class TitleFile(io.RawIOBase):
    """One sector that announces the streams, then the title's own, with their timestamps on one clock."""

    name = "source.vob"  # FFmpeg takes a hint from it

    def __init__(self, choice: Choice, vobs: Vobs, disc_name: str) -> None:
        self._vobs, self._disc_name = vobs, disc_name
        self.choice = choice
        self.timeline = lay_out(choice.title, vobs)
        if not self.timeline.stretches:
            raise InputError(
                f"{disc_name}: the video of title {choice.number} ({part_name(choice.title_set, 1)} and its further "
                "parts) is missing or damaged; copy the disc again, or give another --title"
            )
        self._announcement = packs.announce(choice.title.tracks)
        self._runs = [(run, stretch) for stretch in self.timeline.stretches for run in (*stretch.runs, stretch.trailer)]
        self._starts = list(itertools.accumulate((len(run) for run, _ in self._runs), initial=1))  # sectors
        self._position = 0
        packs.sample_for_scrambling(self._sectors, self._starts[-1], disc_name)

    def loss(self, unread: Fraction) -> str:
        """What the disc lacks of the title, in words, with the seconds `unread` at its end. Empty if nothing."""
        if self.timeline.missing is None and not unread:
            return ""
        missing = (self.timeline.missing or 0) + unread
        amount = f"about {float(missing):.2f} s" if missing else "the last sectors"
        return f"{amount} of the title's {as_clock(self.choice.title.seconds)} are missing from its VOB files"

    def stretch_at(self, position: int) -> Stretch:
        return self._runs[self._run_at(position // SECTOR)][1]

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        base = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._starts[-1] * SECTOR}[whence]
        self._position = max(base + offset, 0)
        return self._position

    def readinto(self, buffer: Any) -> int:
        first, skipped = divmod(self._position, SECTOR)
        data = self._sectors(first, -(-(skipped + len(buffer)) // SECTOR))[skipped : skipped + len(buffer)]
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._vobs.close()
        super().close()

    def _run_at(self, sector: int) -> int:
        return min(max(bisect.bisect(self._starts, sector) - 1, 0), len(self._runs) - 1)

    def _sectors(self, first: int, count: int) -> bytes:
        stop = min(first + count, self._starts[-1])
        data, first = bytearray(b"" if first else self._announcement), max(first, 1)
        while first < stop:
            index = self._run_at(first)
            run, stretch = self._runs[index]
            wanted = run[first - self._starts[index] : stop - self._starts[index]]
            part = self._vobs.read(wanted.start, len(wanted))
            packs.refuse_scrambled(part, self._disc_name)
            hidden = self.choice.title.variants | ({packs.VIDEO_ID} if run is stretch.trailer else set())
            if stretch.shift or hidden:
                packs.rewrite(part, stretch.shift, hidden)
            data += part
            first += len(wanted)
        return bytes(data)


def open_title(path: str, number: int | None) -> TitleFile | None:
    """None if the path stands for no disc."""
    disc = None
    try:
        if (disc := find_disc(path)) is None:
            return None
        choice = choose_title(disc, number)
        with contextlib.ExitStack() as on_failure:
            vobs = on_failure.enter_context(contextlib.closing(Vobs(disc.files, choice.title_set)))
            title = TitleFile(choice, vobs, disc.name)
            on_failure.pop_all()
    except OSError as error:
        if disc and error.filename is None:  # the disc's files are listed, and open, but a read fails
            raise packs.unreadable_video(path, error) from None
        raise InputError(f"{path}: cannot be read ({cause_of(error)}); check the disc and its permissions") from None
    return title
