from hypothesis import given, settings
from hypothesis import strategies as st

from upreel.jobs.live.mailbox import LONGEST_WAIT, MOST_FRAMES, Mailbox


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def fill(mailbox, frames):
    for frame in frames:
        mailbox.put(frame)


def drain(mailbox):
    mailbox.close()
    return list(iter(mailbox.take, None))


def test_what_piles_up_before_the_start_is_dropped():
    mailbox = Mailbox(Clock())
    fill(mailbox, range(10))
    assert (drain(mailbox), mailbox.dropped) == ([9], 9)


def test_a_burst_is_kept_up_to_a_bound():
    mailbox = Mailbox(Clock())
    mailbox.catch_up()
    fill(mailbox, range(MOST_FRAMES + 3))
    assert drain(mailbox) == list(range(3, MOST_FRAMES + 3))


def test_once_behind_only_the_newest_is_kept():
    mailbox = Mailbox(clock := Clock())
    mailbox.catch_up()
    fill(mailbox, [0, 1])
    clock.now += 2 * LONGEST_WAIT
    assert mailbox.take() == 1
    fill(mailbox, [2, 3])
    assert drain(mailbox) == [3]


@settings(derandomize=True)
@given(st.lists(st.tuples(st.floats(0, 0.2), st.booleans())))
def test_frames_keep_their_order_are_all_counted_and_are_fresh_unless_newest(steps):
    mailbox, times, taken = Mailbox(clock := Clock()), [], []
    mailbox.catch_up()
    for wait, take in steps:
        times.append(clock.now)
        mailbox.put(len(times) - 1)
        clock.now += wait
        if take:
            taken.append(mailbox.take())
            assert clock.now - times[taken[-1]] <= LONGEST_WAIT
    taken += drain(mailbox)
    assert taken == sorted(set(taken))
    assert len(taken) + mailbox.dropped == mailbox.received == len(steps)
