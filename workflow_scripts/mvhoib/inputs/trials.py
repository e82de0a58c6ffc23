"""Joining the trials of a task run into blocks.

A row's duration may be that of a stimulus, a response time, zero or unknown. So besides the pauses
between rows, the pace of their onsets shows which trials belong together.
"""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from statistics import median

from mvhoib.errors import InputError

_BRIEF_PAUSE = 3.0  # seconds between two trials that never end a block
_SLOWEST_PACE = 12.0  # seconds from onset to onset, beyond which trials are separate events
_FEWEST_TRIALS = 3  # in a typical block. Shuffled conditions repeat less often.
_LOGGING_ERROR = 0.25  # seconds
_OVERLAP = 1.0  # seconds by which logged times may overlap


@dataclass(frozen=True)
class Block:
    """A stretch of one condition, in seconds from the first acquired volume.

    A trial is a block of one row. Its `stop` is NaN if its duration is unknown.
    """

    condition: str
    start: float
    stop: float
    line: int


_Pair = tuple[Block, Block]  # a trial and the next


def _interval(pair: _Pair) -> float:
    return pair[1].start - pair[0].start


def _pause(pair: _Pair) -> float:
    return pair[1].start - pair[0].stop


def _uninterrupted(pairs: list[_Pair], others: Sequence[Block]) -> list[_Pair]:
    """Drop the pairs between which a row of another type has a trial's place to itself.

    A type that follows most trials, such as feedback or a fixation cross, is a part of them.
    """
    between = [[row for row in others if a.start < row.start < b.start] for a, b in pairs]
    uses = Counter(name for rows in between for name in {row.condition for row in rows})
    room = min(map(_interval, pairs), default=0) - _LOGGING_ERROR
    return [
        (first, second)
        for (first, second), rows in zip(pairs, between)
        if not any(
            first.start + room <= row.start <= second.start - room
            for row in rows
            if 2 * uses[row.condition] < len(pairs)
        )
    ]


def _last_usual(intervals: list[float]) -> int:
    """Follow sorted intervals from their upper quartile to the place where they jump to a rest.

    A steady pace allows no jump. A jittered one allows some, since its long intervals are few.
    """
    for place in range(3 * (len(intervals) - 1) // 4, len(intervals) - 1):
        jitter = intervals[place] - intervals[0]
        if intervals[place + 1] - intervals[place] > min(3 * jitter, _BRIEF_PAUSE) + _LOGGING_ERROR:
            return place
    return len(intervals) - 1


def _sizes(own: list[Block], in_step: set[Block]) -> list[int]:
    """Count the onsets of each block that a condition's trials form."""
    sizes: list[int] = []
    for _, simultaneous in groupby(own, lambda trial: trial.start):
        if in_step.isdisjoint(simultaneous):
            sizes.append(0)
        sizes[-1] += 1
    return sizes


def _in_step(trials: list[Block], condition: str, others: Sequence[Block]) -> set[Block]:
    """Find the condition's trials that follow the one before at its usual pace.

    There are none if its rows are whole blocks, or if its trials are shuffled among the others.
    A longer interval is no rest either if the blocks have equally many trials only with it.
    """
    neighbours = [(a, b) for a, b in pairwise(trials) if a.condition == b.condition == condition]
    close = [pair for pair in neighbours if 0 < _interval(pair) <= _SLOWEST_PACE]
    if not (pairs := _uninterrupted(close, others)):
        return set()
    intervals = sorted(map(_interval, pairs))
    # Where people set the pace, the pause after a response is steady, and the interval is not.
    pauses = [pause for pause in map(_pause, pairs) if not math.isnan(pause)]
    usual_pause = median(pauses or [0]) + _LOGGING_ERROR
    own = [trial for trial in trials if trial.condition == condition]
    choices = [
        {pair[1] for pair in pairs if _interval(pair) <= longest or _pause(pair) <= usual_pause}
        for longest in intervals[_last_usual(intervals) :]
    ]
    even = (c for c in choices if len(sizes := _sizes(own, c)) > 1 and len(set(sizes)) == 1)
    in_step = next(even, choices[0])
    return in_step if median(_sizes(own, in_step)) >= _FEWEST_TRIALS else set()


def _with_an_end(trial: Block, trials: list[Block], in_step: set[Block], path: str) -> Block:
    """Let a trial of unknown duration, such as a missed response, last as its briefest peer."""
    if not math.isnan(trial.stop):
        return trial
    if not any(other.condition == trial.condition for other in in_step):
        raise InputError(
            f"{path}, line {trial.line}: the duration is 'n/a'. Give seconds, or remove the row."
        )
    known = [
        t.stop - t.start for t in trials if t.condition == trial.condition and t.stop > t.start
    ]
    return replace(trial, stop=trial.start + min(known, default=0))


def blocks_of(trials: list[Block], others: Sequence[Block], path: str) -> list[Block]:
    """Join the trials of the compared conditions into blocks, and refuse conditions that overlap.

    `others` are the file's remaining rows. A block ends when its last trial does.
    """
    trials = sorted(trials, key=lambda trial: (trial.start, trial.stop))
    conditions = {trial.condition for trial in trials}
    in_step = {trial for name in conditions for trial in _in_step(trials, name, others)}
    blocks: list[Block] = []
    for row in trials:
        trial = _with_an_end(row, trials, in_step, path)
        last = blocks[-1] if blocks else None
        follows = last and (row in in_step or trial.start <= last.stop + _BRIEF_PAUSE)
        if last and follows and last.condition == trial.condition:
            blocks[-1] = replace(last, stop=max(last.stop, trial.stop))
        elif last and trial.start < last.stop - _OVERLAP:
            raise InputError(
                f"{path}, line {trial.line}: '{trial.condition}' starts at {trial.start:g} s, and "
                f"overlaps '{last.condition}' of line {last.line}, which lasts until "
                f"{last.stop:g} s. Give durations in seconds, and compare conditions that take "
                "turns."
            )
        else:
            blocks.append(trial)
    return blocks
