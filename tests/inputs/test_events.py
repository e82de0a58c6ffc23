"""Events files: which column holds the conditions, and which trials form a block."""

import numpy as np
import pytest

from mvhoib.errors import InputError
from mvhoib.inputs.events import read_events, trial_types_beside
from written import save

TURNS = ["faces", "houses"] * 2


def read(columns, label_names=None):
    save("events.tsv", columns)
    return read_events("events.tsv", ["faces", "houses"], label_names or {})


def spans(rows):
    """The blocks of (onset, duration, trial type) rows."""
    columns = dict(zip(("onset", "duration", "trial_type"), zip(*rows)))
    return [(block.condition, block.start, block.stop) for block in read(columns).blocks]


def trains(conditions, interval, duration, trials=6, rest=0.0):
    """Rows of blocks of trials, and each block's span. The times are drawn by these functions."""
    rows, blocks, onset = [], [], 10.0
    for condition in conditions:
        start = onset
        for _ in range(trials):
            rows.append((onset, length := duration(), condition))
            onset += interval(length)
        blocks.append((condition, start, rows[-1][0] + length))
        onset += rest
    return rows, blocks


def eighths(rng, low, high):
    """Draws times that text holds exactly."""
    return lambda *_: rng.integers(8 * low, 8 * high + 1) / 8


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    ("conditions", "rest"), [(TURNS, 0), (["faces", "faces", "houses", "houses"] * 2, 12)]
)
@pytest.mark.parametrize("design", ["responses", "instants", "jitter", "steps", "self-paced"])
def test_trials_at_their_usual_pace_form_blocks_and_rests_stay_gaps(design, conditions, rest, seed):
    rng = np.random.default_rng(seed)
    interval, duration = {
        "responses": (lambda _: 5, eighths(rng, 0.5, 3)),
        "instants": (lambda _: 8, lambda: 0),
        "jitter": (eighths(rng, 3, 8), eighths(rng, 0.5, 2)),
        "steps": (lambda _: rng.choice([4, 6, 8]), lambda: 0.5),
        "self-paced": (lambda length: length + 4, lambda: rng.choice([1, 1, 1, 1.25, 1.25, 5])),
    }[design]
    rows, blocks = trains(conditions, interval, duration, rest=rest)
    assert spans(rows) == blocks


@pytest.mark.parametrize(("interval", "duration", "rest"), [(2, 0.5, 4), (5, 1, 4), (8, 6, 3)])
def test_a_short_rest_among_steady_trials_stays_a_gap(interval, duration, rest):
    rows, blocks = trains(["faces"] * 3, lambda _: interval, lambda: duration, rest=rest)
    assert spans(rows) == blocks


def test_rows_that_are_whole_blocks_are_not_joined():
    rows, blocks = trains(["faces"] * 4 + ["houses"] * 4, lambda _: 20, lambda: 16, trials=1)
    assert spans(rows) == blocks


@pytest.mark.parametrize("seed", range(5))
def test_shuffled_trials_stay_single_events(seed):
    order = np.random.default_rng(seed).permutation(["faces", "houses"] * 40)
    rows, blocks = trains(order, lambda _: 5, lambda: 1, trials=1)
    assert spans(rows) == blocks


def test_the_few_long_intervals_of_an_exponential_jitter_are_no_rests():
    intervals = iter([3, 3.5, 3, 4, 6.5, 3.25, 3, 3.75, 9, 3, 3.5, 3])
    rows, blocks = trains(["faces"], lambda _: next(intervals), lambda: 0.5, trials=12)
    assert spans(rows) == blocks


def test_a_long_interval_that_leaves_the_blocks_even_is_no_rest():
    intervals = iter([4, 10, *[4] * 22])
    rows, blocks = trains(TURNS, lambda _: next(intervals), lambda: 0.5)
    assert spans(rows) == blocks


def test_a_missed_response_keeps_its_block_whole():
    rows, blocks = trains(TURNS, lambda _: 5, lambda: 1.5)
    for missed in (0, 2, 3, 11):
        rows[missed] = (rows[missed][0], None, rows[missed][2])
    assert spans(rows) == blocks
    unknown = [(onset, None, condition) for onset, _, condition in rows]
    assert spans(unknown) == [(name, start, stop - 1.5) for name, start, stop in blocks]


def test_responses_and_feedback_belong_to_their_trials(rng):
    rows, blocks = trains(TURNS, eighths(rng, 3, 8), lambda: 0.5)
    feedback = [(onset + 3, 0.5, "feedback") for onset, _, _ in rows]
    errors = [(onset + 1, 0, "error") for onset, _, _ in rows[::5]]
    assert spans(rows + feedback + errors) == blocks


def test_a_trial_of_another_type_ends_a_block():
    onsets = [0, 3, 9, 14, 17, 20, 27, 31, 39, 42]
    rows = [(onset, 1, "tools" if onset == 17 else "faces") for onset in onsets]
    assert spans(rows) == [("faces", 0, 15), ("faces", 20, 43)]


TIMES = {"onset": [0, 20, 40, 60], "duration": 20}
SWAPPED = TURNS[::-1]


@pytest.mark.parametrize(
    ("columns", "column", "at_odds"),
    [
        ({"trial_type": TURNS, "condition": TURNS}, "trial_type", []),
        ({"TrialType": TURNS}, "TrialType", []),
        ({"TrialType": "picture", "trial_type": TURNS}, "trial_type", []),
        ({"response": SWAPPED, "trial_type": TURNS}, "trial_type", ["response"]),
        ({"trial_type": TURNS, "button": [2, 1, 1, 1]}, "trial_type", []),
        ({"file": "a.png", "stim_type": TURNS}, "stim_type", []),
        ({"trial_type": "picture", "Category": TURNS, "button": [2, 1, 1, 1]}, "Category", []),
        ({"trial_type": ["faces", "picture"] * 2, "category": TURNS}, "category", []),
        ({"target": [None, None, *TURNS[:2]], "category": TURNS}, "category", []),
        ({"run": 1, "value": [1, 2, 1, 2]}, "value", []),
    ],
)
def test_the_column_that_holds_the_conditions_is_used(columns, column, at_odds):
    events = read(TIMES | columns, {"1": "faces", "2": "houses"})
    assert (events.column, events.at_odds) == (column, at_odds)
    assert [block.condition for block in events.blocks] == TURNS


def test_a_run_of_one_condition_keeps_its_trial_type():
    events = read(TIMES | {"trial_type": "faces", "response": TURNS})
    assert [(block.condition, block.stop) for block in events.blocks] == [("faces", 80)]


def test_one_label_finds_the_other_in_its_column():
    save("events.tsv", {"onset": None, "duration": 1, "trial_type": "picture", "kind": TURNS})
    assert trial_types_beside("houses", "events.tsv", {}) == ["faces", "houses"]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"shown": TURNS, "chosen": SWAPPED}, "'shown' and 'chosen', which disagree. Rename"),
        ({"kind": ["face", "house"] * 2}, r"others \(kind\) holds.*Did you mean 'face'"),
    ],
)
def test_a_column_is_never_guessed(columns, message):
    with pytest.raises(InputError, match=rf"events\.tsv.*{message}"):
        read(TIMES | columns)
