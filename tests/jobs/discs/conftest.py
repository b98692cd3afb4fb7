import shutil

import pytest

from tests.support.discs import author, footage, title

LANGUAGES = '<audio lang="en"/><audio lang="de" content="comments1"/><subpicture lang="fr"/><subpicture lang="nl"/>'


@pytest.fixture(scope="session")
def master(tmp_path_factory):
    """A PAL disc. Title 1 is three recordings of a second, at levels 30, 90 and 150, whose clocks start anew.

    Title 2 shares its set, and title 3 is 16:9 with LPCM in a second set.
    """
    folder = tmp_path_factory.mktemp("master")
    cues = [(), (0.4,), (0.2, 0.4)]
    main = [footage(folder / f"{n}.mpg", 30 + 60 * n, audio=("ac3", "mp2"), cues=cues[n]) for n in range(3)]
    short = footage(folder / "short.mpg", 200, 10, audio=("ac3", "mp2"))
    wide = footage(folder / "wide.mpg", 20, 20, audio=("pcm_dvd",), aspect="16:9")
    return author(folder / "disc", LANGUAGES + title(*main) + title(short), '<audio lang="ja"/>' + title(wide))


@pytest.fixture
def disc(master, tmp_path):
    """A copy to change."""
    return shutil.copytree(master, tmp_path / "Our wedding 19.90")
