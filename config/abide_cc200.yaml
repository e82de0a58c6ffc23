# ABIDE I from the Preprocessed Connectomes Project: its own table, and its CC200 series.
# Point `samples` at a local copy of the table, or run the target `download` first.
samples: data/ABIDE_pcp/Phenotypic_V1_0b_preprocessed1.csv
download: abide_cc200
results: results/abide_cc200
positive_label: ASD
store_tensors: false  # they would take 118 GB
sheet:
  columns: {subject: SUB_ID, label: DX_GROUP, site: SITE_ID, age: AGE_AT_SCAN, sex: SEX,
            motion: func_mean_fd}
  label_names: {"1": ASD, "2": control}
  filters: [FILE_ID != no_filename, func_mean_fd < 0.2]
  path_template:  # the first that exists
    - rois_cc200/{FILE_ID}_rois_cc200.npy
    - rois_cc200/{FILE_ID}_rois_cc200.1D.gz
    - rois_cc200/{FILE_ID}_rois_cc200.1D
    - cpac/filt_noglobal/{FILE_ID}_rois_cc200.1D
atlas:
  name: cc200
