output: runs/bundle-branch
seed: 0
optimizer:
  learning_rate: 0.008
  weight_decay: 0.2
trainer:
  max_epochs: 10
  patience: 10
  keep: last
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true
  compile: false
  logger: csv
  log_every_n_steps: 1
windows:
  file: null
  records: []
  ptb_xl:
  - 1
  - 2
  - 3
  - 4
  - 5
  - 6
  - 7
  - 8
  target: bundle_branch_block
  validation: 0.04
  test: 0.0
  shift: 3.0
  gain: 0.05
  batch_size: 128
  on_device: false
model:
  cnn: true
  dwt: true
  cumulant: true
  bispectrum: true
  teager: true
  wavelet: sym4
  level: 3
  learnable_wavelet: false
  max_lag: 6
  n_bins: 12
  channels: 48
  branch_width: 32
  width: 128
  dropout: 0.2
  transform_dropout: 0.3
balance: 0.0
