"""One programme of a transport stream that carries several, each with its own sound and its own clock."""

from dataclasses import replace

from av.container import InputContainer

from upreel.media.description import SourceInfo
from upreel.media.input.opening import open_container, open_file
from upreel.media.input.transport.following import Follower
from upreel.media.rationals import rational


def take_programme(container: InputContainer, follower: Follower, video_pid: int) -> frozenset[int]:
    """Takes the programme of that video. Returns the indices of the streams that belong only to others."""
    pids = {number: {track.pid for track in each.tracks} for number, each in follower.first_maps.items()}
    number = next((number for number, own in pids.items() if video_pid in own), None)
    if number is None:
        return frozenset()
    follower.choose(number)
    others = set().union(*pids.values()) - pids[number]
    return frozenset(stream.index for stream in container.streams if stream.id in others)


def first_index_of(index: int, path: str, container: InputContainer, follower: Follower) -> int:
    """Other programs list a track anew on each PID that it moves to, and any of those numbers may be given."""
    with open_file(path) as file, open_container(file, path) as plain:
        pid = next((stream.id for stream in plain.streams.video if stream.index == index), None)
    by_pid = {stream.id: stream.index for stream in container.streams.video}
    return index if pid is None else by_pid.get(pid, by_pid.get(follower.first_pids.get(pid, pid), index))


def told_of_programmes(info: SourceInfo, container: InputContainer) -> SourceInfo:
    """With the programme's own duration, and a note that names the others."""
    if not (foreign := {each.index for each in info.streams if each.foreign}):
        return info
    own = [each for each in container.streams if each.index not in foreign and each.type in ("video", "audio")]
    ends = [((each.start_time or 0) + each.duration) * rational(each.time_base) for each in own if each.duration]
    duration = max(ends) - info.origin if ends and max(ends) > info.origin else info.duration
    videos = [each for each in info.streams if each.foreign and each.kind == "video" and not each.empty]
    choices = " or ".join(f"--stream {each.index}" for each in videos)
    note = f"the source holds several programmes, and that of stream {info.video.index} is taken, with its own sound"
    return replace(info, duration=duration, notes=(*info.notes, note + (choices and f"; {choices} takes another")))
