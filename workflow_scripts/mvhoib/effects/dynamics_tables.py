"""The tables of the experiment `dynamics`: synergy and redundancy over time, in a cohort."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import pandas as pd

from mvhoib.base.files import read_json
from mvhoib.base.ranks import mean_ranks
from mvhoib.design.cohort import Cohort
from mvhoib.design.participant import Participant
from mvhoib.design.terms import terms_of
from mvhoib.effects.dynamics import MEASURES, own_terms, tests_given_autocorrelation
from mvhoib.effects.linear_model import LinearModel
from mvhoib.effects.networks import WHOLE_BRAIN
from mvhoib.errors import InputError
from mvhoib.information.coherence import mean_coherence
from mvhoib.information.decomposition import decompose
from mvhoib.information.interactions import describe
from mvhoib.inputs.regions import networks_of
from mvhoib.series import stored
from mvhoib.series.scores import z_scores
from mvhoib.settings.estimator import Estimator
from mvhoib.settings.stages import InferenceSettings, NetworkSettings

log = logging.getLogger(__name__)


def _breaks_of(scan: Participant, quality: Mapping[str, Any]) -> list[int]:
    """Read where a scan's frames do not follow each other, which earlier releases did not store."""
    if "breaks" not in quality and (quality["runs"] > 1 or quality.get("censored_frames")):
        raise InputError(
            f"{scan.folder} was made by a release that did not record where frames were censored "
            "or runs joined, which dynamics needs. Delete that folder, or all of subjects, and run "
            "again."
        )
    return list(quality.get("breaks", ()))


def _warn_of_timing(qualities: Sequence[Mapping[str, Any]]) -> None:
    if any("breaks" not in quality for quality in qualities):
        log.warning(
            "Some subjects were processed by an earlier release, so their series are assumed to "
            "have no gaps. If their files have blank frames, delete the folder subjects and run "
            "again."
        )
    if len(times := sorted({tr for quality in qualities for tr in quality.get("tr", ())})) > 1:
        log.warning(
            "The scans' TRs run from %g to %g s, so a lag of one frame is not the same time in all "
            "scans.",
            times[0],
            times[-1],
        )


def _blocks(cohort: Cohort, labels: str | None, pairs: np.ndarray) -> dict[tuple[str, str], Any]:
    """List the pairs' positions in the whole brain, and within and between each two networks."""
    blocks = {(WHOLE_BRAIN, WHOLE_BRAIN): np.arange(len(pairs))}
    holds = {
        name: np.isin(pairs, members)
        for name, members in networks_of(cohort.regions, labels).items()
    }
    for first, second in combinations_with_replacement(holds, 2):
        if len(positions := np.flatnonzero((holds[first] & holds[second][:, ::-1]).any(1))):
            blocks[first, second] = positions
    return blocks


def _block_means(columns: np.ndarray, blocks: Sequence[np.ndarray]) -> np.ndarray:
    return np.transpose([columns[:, pairs].mean(1) for pairs in blocks])


def _tested(
    cohort: Cohort,
    keys: pd.DataFrame,
    values: Mapping[str, np.ndarray],
    coherence: np.ndarray,
    own: Callable[[int], np.ndarray],
    settings: InferenceSettings,
) -> pd.DataFrame:
    """Tabulate each measure's mean for each row of `keys`, with the tests of each term."""
    table = pd.concat(
        [keys.assign(measure=name, mean=columns.mean(0)) for name, columns in values.items()],
        ignore_index=True,
    )
    if not (cohort.design.levels or cohort.design.target):
        return table
    by_term = []
    for term in terms_of(cohort.design):
        of_term = replace(settings, term=term)
        tests = tests_given_autocorrelation(
            LinearModel.of(cohort, of_term), values, coherence, own, of_term
        )
        by_term.append(table.join(tests.drop(columns="measure")).assign(term=term))
    return pd.concat(by_term, ignore_index=True)


def _decompose_scans(
    cohort: Cohort, estimator: Estimator
) -> tuple[dict[str, np.ndarray], np.ndarray, list[np.ndarray]]:
    """Return the scans' matrices of each measure, their autocorrelations, and their series."""
    scans, names = cohort.participants, cohort.regions.names
    qualities = [read_json(scan.folder / stored.QC) for scan in scans]
    _warn_of_timing(qualities)
    matrices = {
        name: np.empty((len(scans), len(names), len(names)), np.float32) for name in MEASURES
    }
    autocorrelation = np.empty((len(scans), len(names)))
    series = []
    for row, (scan, quality) in enumerate(zip(scans, qualities)):
        scores, breaks = z_scores(scan.series()), _breaks_of(scan, quality)
        series.append(scores.astype(np.float32))
        try:
            parts = decompose(scores, breaks, 1, estimator, names)
        except InputError as error:
            raise InputError(f"{scan.folder / stored.NAME}: {error}") from error
        autocorrelation[row] = parts.autocorrelation
        for name in MEASURES:
            matrices[name][row] = getattr(parts, name)
    return matrices, autocorrelation, series


def dynamics_tables(
    cohort: Cohort, labels: str | None, settings: NetworkSettings
) -> tuple[dict[str, pd.DataFrame], dict[str, np.ndarray]]:
    """Return the tables by name, and each measure as (scans, regions, regions)."""
    names = cohort.regions.names
    matrices, autocorrelation, series = _decompose_scans(cohort, settings.estimator)
    pairs = np.transpose(np.triu_indices(len(names), 1))
    values = {name: matrix[:, pairs[:, 0], pairs[:, 1]] for name, matrix in matrices.items()}
    coherence = mean_coherence(series, pairs)
    of_pairs = _tested(
        cohort,
        pd.DataFrame(describe(pairs, names)),
        values,
        coherence,
        lambda pair: own_terms(autocorrelation, pairs[[pair]]),
        settings.tests,
    )
    blocks = _blocks(cohort, labels, pairs)
    members = list(blocks.values())
    of_blocks = _tested(
        cohort,
        pd.DataFrame(list(blocks), columns=["network", "other"]),
        {name: _block_means(columns, members) for name, columns in values.items()},
        _block_means(coherence, members),
        lambda block: own_terms(autocorrelation, pairs[members[block]]),
        settings.tests,
    )
    means = {name: matrix.mean(0).sum(1) / (len(names) - 1) for name, matrix in matrices.items()}
    of_regions = pd.DataFrame({"region": np.arange(len(names)) + 1, "name": names} | means)
    of_regions["gradient"] = mean_ranks(means["synergy"]) - mean_ranks(means["redundancy"])
    of_regions["autocorrelation"] = autocorrelation.mean(0)
    return {"table": of_pairs, "networks": of_blocks, "regions": of_regions}, matrices
