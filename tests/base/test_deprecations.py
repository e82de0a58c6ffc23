"""A library's deprecation reaches a job's log, fails a test, and never reaches the user."""

import sys
import warnings

import pytest

from mvhoib.base.deprecations import deprecations_logged
from mvhoib.commands import ending
from studies import execute

JOB = """
import warnings
from mvhoib.base.files import write_json
from mvhoib.jobs import runner
from mvhoib.workflow.job import Job, order_path

def work(job):
    warnings.warn("C is going away", FutureWarning)
    warnings.warn("the fit did not converge")

runner.run = work
write_json(order_path("job.log"), vars(Job("step", "", {}, ".", {}, {}, {}, [])))
runner.run_ordered("job.log")
"""


def test_a_job_keeps_it_in_its_log(tmp_path):
    printed = execute([sys.executable, "-c", JOB], tmp_path)
    summary = "\n".join(ending.warnings([str(tmp_path / "job.log")], "results"))
    assert "FutureWarning: C is going away" in (tmp_path / "job.log").read_text()
    for shown in printed, summary:
        assert "did not converge" in shown and "going away" not in shown


@pytest.mark.parametrize("kind", [DeprecationWarning, PendingDeprecationWarning, FutureWarning])
def test_it_fails_a_test(kind):
    with pytest.raises(kind), deprecations_logged():
        warnings.warn("C is going away", kind, stacklevel=1)
