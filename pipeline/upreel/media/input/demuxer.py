"""FFmpeg's demuxer over whatever a path stands for: a file, a pipe, a DVD's title or numbered images."""

import io
from fractions import Fraction

from av.container import InputContainer

from upreel.media.images.sequences import Sequence
from upreel.media.input.damage import is_cut_short
from upreel.media.input.discs.lone import refuse_scrambled_file
from upreel.media.input.discs.title import TitleFile, open_title
from upreel.media.input.opening import open_container, open_file, open_sequence, shown_name
from upreel.media.input.transport.file import followed
from upreel.media.input.transport.following import Follower


class Demuxer:
    container: InputContainer

    def __init__(self, path: str, sequence: Sequence | None, rate: Fraction, title: int | None, follows: bool) -> None:
        """`rate` is for a sequence, and `title` for a disc. If it `follows`, a programme keeps its first PIDs."""
        self.file: io.RawIOBase | None = None
        self.title: TitleFile | None = None
        self.follower: Follower | None = None
        self.cut_short = False
        try:
            self.container = open_sequence(sequence, rate, path) if sequence else self._open(path, title, follows)
        except BaseException:
            if self.file:
                self.file.close()
            raise
        self.kind = self.container.format.name.split(",")[0]
        self.size = self.container.size if self.file and self.file.seekable() else None  # only if it can be read again

    def close(self) -> None:
        self.container.close()
        if self.file:
            self.file.close()

    def _open(self, path: str, number: int | None, follows: bool) -> InputContainer:
        if title := open_title(path, number):
            self.file = self.title = title
            return open_container(title, path, title.choice.title.tracks)
        refuse_scrambled_file(path)
        self.file = file = open_file(path)
        self.cut_short = is_cut_short(file)
        if follows and (wrapped := followed(file)):
            self.follower = wrapped.follower
            return open_container(wrapped, shown_name(path))
        return open_container(file, shown_name(path))
