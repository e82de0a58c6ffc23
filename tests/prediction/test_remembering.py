import numpy as np

from mvhoib.information.views import view_path
from mvhoib.prediction.remembering import remembering
from studies import Study, write_cohort


def test_a_view_of_pairs_is_read_once(tmp_path):
    study = Study(write_cohort(tmp_path))
    estimator = study.plan.analysis.model_settings("gaussian").graph
    codes = study.cohort.participants[0].view(2, estimator).codes.copy()
    cohort = remembering(study.cohort)
    person = cohort.participants[0]
    assert person.view(2, estimator).codes.flags.owndata  # a mapped file would stay open
    view_path(person.folder, 2, estimator.estimator).unlink()
    assert np.array_equal(cohort.shuffled(0, 0).participants[0].view(2, estimator).codes, codes)
