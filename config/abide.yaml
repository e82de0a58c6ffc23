# ABIDE I from the Preprocessed Connectomes Project: its own table, and its AAL series.
# Point `samples` at a local copy of the table, or run the target `download` first.
samples: data/ABIDE_pcp/Phenotypic_V1_0b_preprocessed1.csv
download: abide
results: results/abide
positive_label: ASD
sheet:
  columns: {subject: SUB_ID, label: DX_GROUP, site: SITE_ID, age: AGE_AT_SCAN, sex: SEX,
            motion: func_mean_fd}
  label_names: {"1": ASD, "2": control}
  filters: [FILE_ID != no_filename, func_mean_fd < 0.2]
  path_template:  # the first that exists
    - rois_aal/{FILE_ID}_rois_aal.1D.gz
    - rois_aal/{FILE_ID}_rois_aal.1D
    - cpac/filt_noglobal/{FILE_ID}_rois_aal.1D
atlas:
  name: aal
