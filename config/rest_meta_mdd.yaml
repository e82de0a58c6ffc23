# REST-meta-MDD: depression against controls, from the consortium's ROISignals cut to their AAL
# columns (see docs/cohorts.md). We have not run this preset on the cohort.
samples: rest_meta_mdd/samples.tsv
positive_label: MDD
results: results/rest_meta_mdd
sheet:
  path_template: aal/{subject}.npy
atlas:
  name: aal
denoise:
  strategy: rest_meta_mdd  # used only where the input is images
experiments: [loso]
