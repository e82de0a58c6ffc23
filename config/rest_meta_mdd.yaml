# REST-meta-MDD: depression against controls, from the consortium's ROISignals (see docs/cohorts.md).
# We have not run this preset on the cohort.
samples: rest_meta_mdd/samples.tsv
positive_label: MDD
results: results/rest_meta_mdd
sheet:
  path_template:  # the first that exists
    - aal/{subject}.npy
    - ROISignals/ROISignals_{subject}.mat
series:
  columns: 1-116  # AAL comes first, and other atlases follow
atlas:
  name: aal
denoise:
  strategy: rest_meta_mdd  # used only where the input is images
experiments: [loso]
