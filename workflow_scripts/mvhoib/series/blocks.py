"""One condition's series, cut from a person's denoised task runs.

All of a person's conditions get pieces of the same lengths, so that neither the number of frames
nor the slow variance that centring removes can tell them apart.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from mvhoib.errors import InputError, UnusableScan, suggestion
from mvhoib.imaging import xcpd
from mvhoib.imaging.denoise import filtered
from mvhoib.imaging.strategies import Strategy
from mvhoib.inputs.events import Block, describe_types, read_events
from mvhoib.inputs.subject import Cut, Scan, is_cifti
from mvhoib.series.qc import breaks_in, is_uncensored
from mvhoib.series.scores import dead_regions, z_scores
from mvhoib.settings.stages import SeriesSettings

if TYPE_CHECKING:
    from mvhoib.imaging.extract import Extraction

SHORTEST_PIECE = 5  # frames
_LATENCIES = (-1.0, 1.0)  # seconds: two shifted responses span the response and its derivative


@dataclass(frozen=True)
class TaskRun:
    """A denoised run (frames, regions), with each frame's number among the acquired ones.

    `displacement` has a value in mm for every acquired frame, and NaN where it is unknown.
    `strategy` is the denoising that was done here.
    """

    scan: Scan
    series: np.ndarray
    numbers: np.ndarray
    displacement: np.ndarray
    tr: float
    strategy: Strategy = field(default_factory=Strategy)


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


def acquired(scan: Scan, stored: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the numbers of a file's frames, and which acquired frames XCP-D flagged.

    `stored` counts the frames of a file, which may lack the flagged ones.
    """
    flagged = xcpd.read_outliers(scan.outliers, stored) if scan.outliers else np.zeros(stored, bool)
    return np.arange(stored) if len(flagged) == stored else np.flatnonzero(~flagged), flagged


def run_of_series(scan: Scan, series: np.ndarray, runs: int, tr: float | None) -> TaskRun:
    """Time the frames of a series file, which holds `runs` runs. `tr` is the config's."""
    from mvhoib.imaging.timing import repetition_time

    if runs > 1:
        raise UnusableScan(
            f"{scan.path} holds {runs} runs, and has one events file. Give each run a row."
        )
    numbers, flagged = acquired(scan, len(series))
    displacement = xcpd.read_displacement(scan.motion) if scan.motion else np.zeros(0)
    if len(displacement) != len(flagged):
        displacement = np.full(len(flagged), np.nan)
    usable = is_uncensored(series)
    return TaskRun(
        scan, series[usable], numbers[usable], displacement, repetition_time(scan, None, tr)
    )


def run_of_image(scan: Scan, extraction: "Extraction", settings: SeriesSettings) -> TaskRun:
    """Time the frames that denoising has left of an image."""
    from mvhoib.imaging.cifti import DenseRun
    from mvhoib.imaging.confounds import FD
    from mvhoib.imaging.extract import strategy_for
    from mvhoib.imaging.images import run_of
    from mvhoib.imaging.timing import repetition_time

    image = DenseRun.open(scan.path) if is_cifti(scan.path) else run_of(scan)
    numbers, flagged = acquired(scan, image.frames)
    steady = numbers[extraction.dropped :]
    displacement = np.full(len(flagged), np.nan)
    displacement[steady] = extraction.confounds.get(FD, np.nan)
    tr = repetition_time(scan, image, settings.tr)
    strategy = strategy_for(scan, settings)
    return TaskRun(scan, extraction.series, steady[extraction.good], displacement, tr, strategy)


def _timetables(runs: list[TaskRun]) -> tuple[list[list[Block]], list[str]]:
    """Read each run's blocks, with any warnings. Some run must have each condition."""
    timetables = []
    trial_types = []
    warnings = []
    for run in runs:
        cut = run.scan.cut
        assert cut is not None
        try:
            events = read_events(cut.events, cut.conditions, cut.label_names)
        except InputError as error:
            raise UnusableScan(str(error)) from error
        warnings += _check_timing(events.blocks, run, cut)
        timetables.append(events.blocks)
        trial_types += events.trial_types
    assert cut is not None
    present = {block.condition for blocks in timetables for block in blocks}
    for condition in cut.conditions:
        if condition not in present:
            raise UnusableScan(
                f"{cut.events} has no trial_type '{condition}', but {describe_types(trial_types)}."
                f"{suggestion(condition, set(trial_types) - present)} Add its rows, or correct "
                "the config's labels."
            )
    return timetables, warnings


def _check_timing(blocks: list[Block], run: TaskRun, cut: Cut) -> list[str]:
    """Refuse blocks that start after the run, and warn of times that fit it badly."""
    if not blocks:
        return []
    frames = len(run.displacement)
    length = frames * run.tr
    end = max(block.stop for block in blocks)
    if late := next((block for block in blocks if block.start >= length), None):
        fix = "Check the TR. If the run was stopped early, remove the rows after its end."
        if end > 20 * length:
            fix = "The times look like milliseconds. Give seconds."
        raise UnusableScan(
            f"{cut.events}, line {late.line}: the onset {late.start:g} is past the end of the run, "
            f"whose {frames} frames of {run.tr:g} s last {length:g} s. {fix}"
        )
    if end > 20 * length:
        raise UnusableScan(
            f"{cut.events} has a block until {end:g}, in a run of {length:g} s. The durations "
            "look like milliseconds. Give seconds."
        )
    if end > length + run.tr:
        return ["a block outlasts its run, and was cut short. Check the TR"]
    if end < 0.6 * length:
        return ["the blocks end long before their run. Check the TR, and that onsets are seconds"]
    return []


def _rows_of(blocks: list[Block], run: TaskRun, delay: float) -> list[np.ndarray]:
    """Return the rows of the series that each delayed block holds. None is in two blocks."""
    times = run.numbers * run.tr - delay + 1e-6  # rounding must not move a frame across an edge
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
    times = np.arange(first, len(run.displacement)) * run.tr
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


def cut_condition(runs: list[TaskRun]) -> Condition:
    """Cut the condition that the runs' scans name, and join its pieces.

    Each piece loses its mean. The evoked response, which still rises and falls at a block's edges,
    is then regressed out, since regions that a task activates together would seem coupled.
    """
    cut = runs[0].scan.cut
    assert cut is not None
    timetables, warnings = _timetables(runs)
    block_rows = [_rows_of(blocks, run, cut.delay) for blocks, run in zip(timetables, runs)]
    whole: dict[str, list[Piece]] = {condition: [] for condition in cut.conditions}
    for position, blocks in enumerate(timetables):
        for block, rows in zip(blocks, block_rows[position]):
            whole[block.condition].append(Piece(position, rows))
    for condition, candidates in whole.items():
        if (longest := max(len(piece.rows) for piece in candidates)) < SHORTEST_PIECE:
            raise UnusableScan(
                f"{cut.events}: the longest block of '{condition}' has {longest} usable frame(s), "
                f"and {SHORTEST_PIECE} are needed. Single trials are too brief: list whole blocks, "
                "in seconds."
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
    quality: dict[str, Any] = {
        "block_frames": [len(piece.rows) for piece in pieces],
        "breaks": breaks_in([runs[piece.run].numbers[piece.rows] for piece in pieces]),
        "unmatched_frames": available - len(series),
    }
    if all(np.isfinite(values).any() for values in displacements):
        quality["mean_fd"] = float(np.nanmean(np.concatenate(displacements)))
    left_out = ["frames outside the blocks of the condition"]
    if available > len(series):
        left_out.append("frames of a condition that the person's other conditions cannot match")
    return Condition(series, quality, left_out, warnings)
