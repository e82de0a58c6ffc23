"""`--sdm conda`, with the conda that `make test-conda` installs."""

import pytest

from studies import QUICK, snakemake, table, write_cohort


@pytest.mark.conda
def test_a_study_runs_in_the_jobs_environment(tmp_path):
    printed = snakemake(tmp_path, write_cohort(tmp_path) | QUICK, "--sdm", "conda")
    assert "Activating conda environment" in printed
    assert len(table(tmp_path / "out/predictions.tsv")["subject"].unique()) == 24
    assert (tmp_path / "out/report.html").exists()
    (environment,) = (path for path in tmp_path.glob(".snakemake/conda/*") if path.is_dir())
    assert list(environment.glob("lib/python3.11/site-packages/torch/version.py"))
