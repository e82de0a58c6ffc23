# The demo: simulated images. For your own study, start from README.md, not from these settings.
# Patients differ only by a parity of three regions, which no pair of regions shows.
results: results/demo
positive_label: patient
estimator: renyi_excess
simulation:
  subjects: 120
  regions: 30
  frames: 200
  images: true
  planted: [4, 12, 23]
folds:
  count: 4
network:
  tuples: 256
training:
  epochs: 20
