"""Follows a programme whose tracks move to other PIDs, by giving their packets the PIDs that they began with.

FFmpeg would make new streams of them, which PyAV does not hand out. Its `merge_pmt_versions` pairs tracks by their
place in the table, be they video or audio, and keeps the old codec's parser.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from upreel.media.input.transport.packets import NULL_PID, Packets, pids_of, set_pids
from upreel.media.input.transport.tables import (
    PAT_PID,
    ProgrammeMap,
    Sections,
    Track,
    parse_pat,
    parse_pmt,
    pmt_payload,
)


class Follower:
    """Packets pass unchanged for as long as no track has moved."""

    def __init__(self) -> None:
        self.first_maps: dict[int, ProgrammeMap] = {}  # by the number that the programme began with
        self.first_pids: dict[int, int] = {}  # of every track that was seen to move, by its later PID
        self._chosen: int | None = None
        self._map_pids: dict[int, int] = {}
        self._sections: dict[int, Sections] = {}
        self._moves: dict[int, dict[int, int]] = {}  # of each programme that has shown its map since `forget`
        self._latest: dict[int, bytes] = {}  # of each table's PID; most packets only repeat it
        self._counters = np.zeros(NULL_PID + 1, np.uint8)  # the latest packet's fourth byte, by PID
        self._renumbered: dict[int, tuple[int, int]] = {}  # by first PID: the present one, and its counter's shift

    @property
    def knows_place(self) -> bool:
        return bool(self._moves) if self._chosen is None else self._chosen in self._moves

    def choose(self, number: int) -> None:
        """Until then all are followed, but none onto the tracks of another."""
        self._chosen = number
        self._latest.clear()
        self._moves = {each: moves for each, moves in self._moves.items() if each == number}

    def forget(self) -> None:
        """The next packets are from another place in the stream."""
        self._sections.clear()
        self._moves.clear()
        self._latest.clear()
        self._renumbered.clear()

    def rewrite(self, packets: Packets) -> None:
        pids, done, looked = pids_of(packets), 0, 0
        while looked < len(packets):
            watched = self._map_pids
            rows = looked + np.flatnonzero(_table_pids(tuple(watched.values()))[pids[looked:]])
            looked = len(packets)
            for row, pid in zip(rows.tolist(), pids[rows].tolist(), strict=True):
                content = packets[row, 4:].tobytes()
                if content == self._latest.get(pid) and not any(self._moves.values()):
                    continue
                self._move(packets[done:row], pids[done:row])
                self._see_table(pid, packets[row])
                self._latest[pid], done = content, row + 1
                if self._map_pids != watched:
                    self._latest.clear()
                    looked = done
                    break
        self._move(packets[done:], pids[done:])

    def _move(self, packets: Packets, stated: NDArray[np.uint16]) -> None:
        moves, pids = {now: first for each in self._moves.values() for now, first in each.items()}, stated
        if moves or self._renumbered:
            pids = stated.copy()
            for now, first in ({first: first for first in self._renumbered} | moves).items():
                rows = np.flatnonzero(stated == now)
                pids[rows] = first
                if rows.size and first != NULL_PID:
                    packets[rows, 3] = self._counted_on(packets[rows, 3], now, first)
            set_pids(packets, pids)
        self._counters[pids] = packets[:, 3]

    def _counted_on(self, stated: NDArray[np.uint8], now: int, first: int) -> NDArray:
        """Each PID has its own continuity counter, and a break in one would be taken for damage."""
        if self._renumbered.get(first, (first, 0))[0] != now:
            has_payload = int(stated[0]) >> 4 & 1
            self._renumbered[first] = now, (int(self._counters[first]) + has_payload - int(stated[0])) % 16
        return stated & 0xF0 | (stated & 0x0F) + self._renumbered[first][1] & 0x0F

    def _see_table(self, pid: int, packet: Packets) -> None:
        for section in self._sections.setdefault(pid, Sections()).completed_by(packet.tobytes()):
            if pid == PAT_PID:
                self._map_pids = parse_pat(section) or self._map_pids
            elif (now := parse_pmt(section)) and (moves := self._moves_in(now)):
                tracks = [replace(each, pid=moves.get(each.pid, each.pid)) for each in now.tracks]
                tracks = sorted((each for each in tracks if each.pid != NULL_PID), key=lambda t: t.role != "audio")
                payload = pmt_payload(now.number, moves.get(now.clock_pid, now.clock_pid), tracks)
                packet[1], packet[3] = packet[1] | 0x40, packet[3] & 0x0F | 0x10  # begins a section, and is all payload
                packet[4:] = np.frombuffer(payload, np.uint8)

    def _moves_in(self, now: ProgrammeMap) -> dict[int, int]:
        """A programme of a new number takes over from one that is no longer listed, as where recordings are joined."""
        number = now.number
        if number not in self.first_maps:
            number = next((each for each in self.first_maps if each not in self._map_pids), number)
        first = self.first_maps.setdefault(number, now)
        if self._chosen not in (None, number):
            return {}
        moves = _moves_between(first, now)
        if moves and self._chosen is None:
            others = {track.pid for each in self.first_maps.values() if each != first for track in each.tracks}
            moves = {old: new for old, new in moves.items() if old not in others}
        self._moves[number] = moves
        self.first_pids |= {old: new for old, new in moves.items() if new != NULL_PID}
        return moves


@lru_cache(maxsize=4)
def _table_pids(map_pids: tuple[int, ...]) -> NDArray[np.bool_]:
    return np.isin(np.arange(NULL_PID + 1), [PAT_PID, *map_pids])


@lru_cache(maxsize=64)
def _moves_between(first: ProgrammeMap, now: ProgrammeMap) -> dict[int, int]:
    """By present PID. Tracks of one role are paired by their PID, or else by language, by codec, or in order."""
    pairs = [(new, old) for new in now.tracks for old in first.tracks if new.role == old.role]
    pairs.sort(key=lambda pair: _differences(*pair))
    paired: dict[int, int] = {}
    for new, old in pairs:
        if new.pid not in paired and old.pid not in paired.values():
            paired[new.pid] = old.pid
    moves = {new: old for new, old in paired.items() if new != old}
    return dict.fromkeys(moves.values(), NULL_PID) | moves  # whatever still comes on an old PID would mix with it


def _differences(new: Track, old: Track) -> tuple[bool, ...]:
    return new.pid != old.pid, new.language != old.language, new.stream_type != old.stream_type
