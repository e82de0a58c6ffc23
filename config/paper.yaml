# The published hyperparameters. Add `network: {encoder: dense, centre_tap: false}` for the
# published layers as well; they fit in memory only for small atlases.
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
