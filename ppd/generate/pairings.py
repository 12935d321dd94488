"""Crew pairings as random walks that read one Mersenne Twister stream, entered at any point."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel, step
from ppd.generate.schedule import DESTINATION, DURATION, HOTEL_PRICE, ORIGIN

MAX_DUTY_FLYING, MAX_DUTY_SPAN, MAX_DUTY_LEGS, MAX_DUTIES = 480, 780, 5, 4
MAX_LEGS = MAX_DUTY_LEGS * MAX_DUTIES

STATE_WORDS = 624
WALK_WORDS = 4096
"""More than a walk can read: it makes under 50 draws, and each word ends a draw with odds better than even."""

_SKIP_WORDS = 1 << 15  # stays in the cache


def first_state(seed: int) -> Array:
    """The first 624 words of the stream that NumPy's legacy `seed` starts, before tempering."""
    return skip(np.random.RandomState(seed).get_state(legacy=False)["state"]["key"], STATE_WORDS)


def words_from(state: Array, count: int) -> Array:
    words = np.empty(STATE_WORDS + count, np.uint32)
    words[:STATE_WORDS] = state
    _twist(words)
    return words


def skip(state: Array, count: int) -> Array:
    """The state `count` words further on."""
    for done in range(0, count, _SKIP_WORDS):
        state = words_from(state, min(_SKIP_WORDS, count - done))[-STATE_WORDS:]
    return state.copy()


@kernel
def _twist(words: Array) -> None:
    """MT19937's recurrence along an array. Unsigned indices let it vectorise."""
    for k in range(np.uint64(len(words) - STATE_WORDS)):
        joined = np.uint32((words[k] & 0x80000000) | (words[k + np.uint64(1)] & 0x7FFFFFFF))
        words[k + np.uint64(STATE_WORDS)] = words[k + np.uint64(397)] ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF)


@step
def _draw(words: Array, at: int, choices: int) -> tuple[int, int]:
    """A number below `choices` by masking and rejection, and the next unread position."""
    if choices == 1:
        return 0, at
    mask = choices - 1
    mask |= mask >> 1
    mask |= mask >> 2
    mask |= mask >> 4
    mask |= mask >> 8
    mask |= mask >> 16
    while True:
        word = np.int64(words[np.uint64(at)])
        at += 1
        word ^= word >> 11
        word ^= (word << 7) & 0x9D2C5680
        word ^= (word << 15) & 0xEFC60000
        word = (word ^ (word >> 18)) & mask
        if word < choices:
            return int(word), at


@kernel
def walk_pairings(
    legs: Integers,
    first_legs: Integers,
    starts: Integers,
    connections: Integers,
    words: Array,
    at: int,
    stop: int,
    cost: Floats,
    ends: Integers,
    rows: Array,
) -> tuple[int, int]:
    """Walk from word `at` until a walk would begin at `stop` or later, or `cost` is full.

    Walks that return to their base become columns, costed by the pay they earn above their flying time, plus
    hotels. Returns how many did, and the next unread position.
    """
    found = 0
    while at < stop and found < len(cost):
        pick, at = _draw(words, at, len(first_legs))
        leg = first_legs[pick]
        base = legs[leg, ORIGIN]
        pick, at = _draw(words, at, MAX_DUTIES - 1)
        duties_wanted = 2 + pick
        pick, at = _draw(words, at, MAX_DUTY_LEGS - 1)
        legs_wanted = 2 + pick
        begin = ends[found]
        rows[begin] = leg
        end = begin + 1
        duty_legs = duties = 1
        flown = duty_flown = span = away = legs[leg, DURATION]
        pay = hotels = 0.0
        while True:
            last_duty = duties >= duties_wanted
            duty_pay = max(float(duty_flown), span / 1.6, 270.0)
            if last_duty and legs[leg, DESTINATION] == base and duty_legs > 1:
                cost[found] = np.rint(max(pay + duty_pay, away / 3.5, 330.0 * duties) - flown + hotels)
                for i in range(begin + 1, end):
                    moved, k = rows[i], i
                    while k > begin and rows[k - 1] > moved:
                        rows[k] = rows[k - 1]
                        k -= 1
                    rows[k] = moved
                found += 1
                ends[found] = end
                break
            sits, rests, after = starts[2 * leg], starts[2 * leg + 1], starts[2 * leg + 2]
            same_duty = False
            following = wait = 0
            if rests > sits and duty_legs < (MAX_DUTY_LEGS if last_duty else legs_wanted):
                pick, at = _draw(words, at, rests - sits)
                following, wait = connections[sits + pick, 0], connections[sits + pick, 1]
                minutes = legs[following, DURATION]
                same_duty = duty_flown + minutes <= MAX_DUTY_FLYING and span + wait + minutes <= MAX_DUTY_SPAN
            if not same_duty:
                if duties == MAX_DUTIES or after == rests:
                    break
                pick, at = _draw(words, at, after - rests)
                following, wait = connections[rests + pick, 0], connections[rests + pick, 1]
                pay += duty_pay
                hotels += legs[leg, HOTEL_PRICE]
                duties += 1
                duty_legs = duty_flown = 0
                span = -wait
                pick, at = _draw(words, at, MAX_DUTY_LEGS - 1)
                legs_wanted = 2 + pick
            leg = following
            rows[np.uint64(end)], first_flown = leg, np.uint64(begin)
            while rows[first_flown] != leg:
                first_flown += np.uint64(1)
            if first_flown != np.uint64(end):
                break
            end += 1
            minutes = legs[leg, DURATION]
            duty_legs += 1
            flown += minutes
            duty_flown += minutes
            span += wait + minutes
            away += wait + minutes
    return found, at
