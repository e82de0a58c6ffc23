# The published hyperparameters. The model mvhoib_paper has them without this preset, which gives
# them to the other networks too, and to the sweep its published grid.
network:
  channels: [32, 64]
  graph_widths: [128, 256, 512]
  embedding: 64
  fusion_widths: [128, 64]
  dropout: 0.5
  edge_share: 0.3
  weigh_views: false
training:
  epochs: 100
  patience: 100
  batch_size: 32
  learning_rate: 1.0e-5
  halve_every: 50
  weight_decay: 0.03
  betas: [0.01, 0.1, 0.1]
  alpha: 1.01
  sigma: 5
  balance_classes: false
protocol:
  betas: [0, 0.0001, 0.001, 0.01, 0.1]
  sigma_views: 2
