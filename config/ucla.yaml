# UCLA Consortium for Neuropsychiatric Phenomics: schizophrenia against controls, from fMRIPrep
# derivatives and the NeuroMark 2.2 maps. We have not run this preset on the cohort.
samples: ds000030/participants.tsv
positive_label: SCHZ
results: results/ucla
sheet:
  columns: {subject: participant_id, label: diagnosis, sex: gender}
  filters: ["diagnosis in SCHZ, CONTROL", rest == 1]
images:
  fmriprep: ds000030/derivatives/fmriprep
  entities: {task: rest}
atlas:
  maps: Neuromark_fMRI_2.2_modelorder-multi.nii
  labels: Neuromark_fMRI_2.2_modelorder-multi.txt
