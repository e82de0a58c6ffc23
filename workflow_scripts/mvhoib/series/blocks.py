"""One condition's series, cut from a person's denoised task runs.

All of a person's conditions get pieces of the same lengths, so that neither the number of frames
nor the slow variance that centring removes can tell them apart.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from mvhoib.errors import InputError, UnusableScan, how_many, suggestion
from mvhoib.imaging.denoise import filtered
from mvhoib.inputs.events import Events, describe_types, read_events
from mvhoib.inputs.subject import Cut
from mvhoib.inputs.trials import Block
from mvhoib.series.frame_times import TaskRun
from mvhoib.series.qc import breaks_in
from mvhoib.series.scores import dead_regions, z_scores

SHORTEST_PIECE = 5  # frames
_LATENCIES = (-1.0, 1.0)  # seconds: two shifted responses span the response and its derivative


@dataclass(frozen=True)
class Piece:
    """Frames of one block: the position of its run, and rows of that run's series."""

    run: int
    rows: np.ndarray


@dataclass(frozen=True)
class Condition:
    """A condition's series (frames, regions), with its entries and notes for qc.json."""

    series: np.ndarray
    quality: dict[str, Any]
    left_out: list[str]
    warnings: list[str]
    read_as: list[str]


def _events_of(runs: list[TaskRun]) -> tuple[list[Events], list[str]]:
    """Read each run's events, with any warnings. Some run must have each condition."""
    read = []
    warnings = []
    for run in runs:
        cut = run.scan.cut
        assert cut is not None
        try:
            events = read_events(cut.events, cut.conditions, cut.label_names)
        except InputError as error:
            raise UnusableScan(str(error)) from error
        read.append(events)
        warnings += _check_timing(events, run, cut)
        warnings += [
            f"the events' column '{title}' holds the compared conditions too, but disagrees with "
            f"'{events.column}', which was used. To use it instead, give it the title trial_type"
            for title in events.at_odds
        ]
        if run.dummy_volumes is None:
            warnings.append(
                "no *_desc-linc_qc.tsv beside it counts the dummy volumes that XCP-D removed, so "
                "the blocks are cut late if there were any. Copy that file there"
            )
    assert cut is not None
    present = {block.condition for events in read for block in events.blocks}
    trial_types = [name for events in read for name in events.trial_types]
    for condition in cut.conditions:
        if condition not in present:
            hint = suggestion(condition, set(trial_types) - present)
            raise UnusableScan(
                f"{cut.events} has no {events.column} '{condition}', but "
                f"{describe_types(trial_types)}.{hint} Add its rows, or correct the config's "
                "labels."
            )
    return read, warnings


def _check_timing(events: Events, run: TaskRun, cut: Cut) -> list[str]:
    """Refuse blocks that start after the run, and warn of times that fit it badly.

    The rows of all trial types show how long the task went on.
    """
    if not (blocks := events.blocks):
        return []
    frames = len(run.displacement) + (run.dummy_volumes or 0)
    length = frames * run.tr + run.start_time
    end = max(block.stop for block in blocks)
    if late := next((block for block in blocks if block.start >= length), None):
        fix = "Check the TR. If the run was stopped early, remove the rows after its end."
        if end > 20 * length:
            fix = "The times look like milliseconds. Give seconds."
        raise UnusableScan(
            f"{cut.events}, line {late.line}: the onset {late.start:g} is past the end of the run, "
            f"whose {frames} frames of {run.tr:g} s end at {length:g} s. {fix}"
        )
    if end > 20 * length:
        raise UnusableScan(
            f"{cut.events} has a block until {end:g}, in a run of {length:g} s. The durations "
            "look like milliseconds. Give seconds."
        )
    if end > length + run.tr:
        return ["a block outlasts its run, and was cut short. Check the TR"]
    if sum(row.start > length for row in events.others) > (len(blocks) + len(events.others)) / 4:
        return ["many events start after their run has ended. Check the TR"]
    if max(row.stop for row in blocks + events.others) < 0.6 * length:
        return [
            "the blocks end long before their run. Check the TR, and that the onsets are in seconds"
        ]
    return []


def _rows_of(blocks: list[Block], run: TaskRun, delay: float) -> list[np.ndarray]:
    """Return the rows of the series that each delayed block holds. None is in two blocks."""
    times = run.seconds(run.numbers) - delay + 1e-6  # rounding must not move a frame past an edge
    inside = np.array([(block.start <= times) & (times < block.stop) for block in blocks])
    return [np.flatnonzero(frames & (inside.sum(0) == 1)) for frames in inside]


def matched(blocks: dict[str, list[Piece]]) -> dict[str, list[Piece]]:
    """Cut each condition's blocks into pieces of the same lengths, in order of time.

    Each round takes the longest block that each condition has left, and cuts from their starts as
    many frames as the shortest of them has.
    """
    left = {condition: list(pieces) for condition, pieces in blocks.items()}
    taken: dict[str, list[Piece]] = {condition: [] for condition in blocks}
    while all(left.values()):
        for pieces in left.values():
            pieces.sort(key=lambda piece: -len(piece.rows))
        length = min(len(pieces[0].rows) for pieces in left.values())
        if length < SHORTEST_PIECE:
            break
        for condition, pieces in left.items():
            longest = pieces[0]
            taken[condition].append(Piece(longest.run, longest.rows[:length]))
            pieces[0] = Piece(longest.run, longest.rows[length:])
    for pieces in taken.values():
        pieces.sort(key=lambda piece: (piece.run, piece.rows[0]))
    return taken


def evoked_response(blocks: list[Block], times: np.ndarray) -> np.ndarray:
    """Convolve the blocks with SPM's double-gamma haemodynamic response, at these seconds."""
    from scipy.special import gammainc

    def after_step(seconds: np.ndarray) -> np.ndarray:
        elapsed = seconds.clip(0)
        return gammainc(6, elapsed) - gammainc(16, elapsed) / 6

    response = np.zeros(len(times))
    for block in blocks:
        response += after_step(times - block.start) - after_step(times - block.stop)
    return response


def _regressors(blocks: list[Block], condition: str, run: TaskRun) -> np.ndarray:
    """Model the responses to this condition, and to the others together, as (frames, 4).

    They are filtered as the run was, since a high-pass bends a block's plateau.
    """
    first = run.numbers[0]
    times = run.seconds(np.arange(first, len(run.displacement)))
    these = [block for block in blocks if block.condition == condition]
    others = [block for block in blocks if block.condition != condition]
    responses = np.column_stack(
        [evoked_response(group, times - lag) for group in (these, others) for lag in _LATENCIES]
    )
    return filtered(responses, run.strategy, run.tr)[run.numbers - first]


def _centred(values: np.ndarray) -> np.ndarray:
    return values - values.mean(0)


def _scaled(run: TaskRun, block_rows: list[np.ndarray]) -> np.ndarray:
    """Scale a run's regions to an SD of 1 within blocks. Dead regions become 0."""
    scores = z_scores(run.series)
    within = np.concatenate([_centred(scores[rows]) for rows in block_rows if len(rows)])
    return scores / within.std(0).clip(1e-12)


def _timing(condition: str, timetables: list[list[Block]], runs: list[TaskRun]) -> dict[str, Any]:
    """Record when the condition's blocks start and end, and what shifted each run's frames."""
    own = [block for blocks in timetables for block in blocks if block.condition == condition]
    return {
        "condition": condition,
        "block_seconds": [[round(block.start, 3), round(block.stop, 3)] for block in own],
        "dummy_volumes": [run.dummy_volumes for run in runs],
        "start_times": [round(run.start_time, 3) for run in runs],
    }


def cut_condition(runs: list[TaskRun]) -> Condition:
    """Cut the condition that the runs' scans name, and join its pieces.

    Each piece loses its mean. The evoked response, which still rises and falls at a block's edges,
    is then regressed out, since regions that a task activates together would seem coupled.
    """
    cut = runs[0].scan.cut
    assert cut is not None
    events, warnings = _events_of(runs)
    timetables = [of_run.blocks for of_run in events]
    block_rows = [_rows_of(blocks, run, cut.delay) for blocks, run in zip(timetables, runs)]
    whole: dict[str, list[Piece]] = {condition: [] for condition in cut.conditions}
    for position, blocks in enumerate(timetables):
        for block, rows in zip(blocks, block_rows[position]):
            whole[block.condition].append(Piece(position, rows))
    for condition, candidates in whole.items():
        if (longest := max(len(piece.rows) for piece in candidates)) < SHORTEST_PIECE:
            raise UnusableScan(
                f"{cut.events}: the longest block of '{condition}' has "
                f"{how_many(longest, 'usable frame')}, and {SHORTEST_PIECE} are needed. Single "
                "trials are too brief: list whole blocks, in seconds."
            )
    pieces = matched(whole)[cut.condition]
    scaled = {at: _scaled(runs[at], block_rows[at]) for at in {piece.run for piece in pieces}}
    responses = {at: _regressors(timetables[at], cut.condition, runs[at]) for at in scaled}
    signals = []
    regressors = []
    displacements = []
    for piece in pieces:
        run = runs[piece.run]
        numbers = run.numbers[piece.rows]
        signals.append(_centred(scaled[piece.run][piece.rows]))
        regressors.append(_centred(responses[piece.run][piece.rows]))
        displacements.append(run.displacement[numbers[0] : numbers[-1] + 1])
    series = np.concatenate(signals)
    design = np.concatenate(regressors)
    series -= design @ np.linalg.lstsq(design, series, rcond=1e-8)[0]
    dead = [dead_regions(runs[piece.run].series[piece.rows]) for piece in pieces]
    dead_in_a_run = [dead_regions(runs[at].series) for at in scaled]
    series[:, np.all(dead, axis=0) | np.any(dead_in_a_run, axis=0)] = np.nan

    available = sum(len(piece.rows) for piece in whole[cut.condition])
    quality: dict[str, Any] = _timing(cut.condition, timetables, runs) | {
        "block_frames": [len(piece.rows) for piece in pieces],
        "breaks": breaks_in([runs[piece.run].numbers[piece.rows] for piece in pieces]),
        "unmatched_frames": available - len(series),
    }
    if all(np.isfinite(values).any() for values in displacements):
        quality["mean_fd"] = float(np.nanmean(np.concatenate(displacements)))
    left_out = ["frames outside the blocks of the condition"]
    if available > len(series):
        left_out.append("frames of a condition that the person's other conditions cannot match")
    read_as = [f"the conditions are in the events' column '{of_run.column}'" for of_run in events]
    return Condition(series, quality, left_out, warnings, read_as)
