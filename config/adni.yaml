# ADNI: mild cognitive impairment against controls, from raw scans converted to BIDS, with AAL.
# We have not run this preset on the cohort.
samples: adni/participants.tsv
positive_label: MCI
results: results/adni
sheet:
  columns: {subject: participant_id, label: group}
  label_names: {EMCI: MCI, LMCI: MCI}
  filters: ["group in MCI, EMCI, LMCI, CN"]
  runs: first  # a diagnosis can change between visits
images:
  bids: adni
atlas:
  name: aal
