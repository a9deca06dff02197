output: runs/ds1-0
seed: 0
init_from: null
classes: null
data:
  train:
  - 'mitdb: ds1'
  validation:
  - 'mitdb: 114 205 220'
  exclude:
  - 'mitdb: 114 205 220'
  annotator: atr
  noise: nstdb
  batch_size: 24
  sequence_beats: 40
  steps_per_epoch: 250
  workers: 0
  on_device: false
augment:
  retime: 0.5
  fusion: 0.15
  mix_leads: 0.6
  warp: 1.0
  polarity: 0.5
  noise: 0.6
  band_limit: 0.25
model:
  cnn: true
  dwt: true
  cumulant: true
  bispectrum: true
  teager: true
  rhythm: true
  width: 80
  generation: 1
optimizer:
  learning_rate: 0.008
  weight_decay: 0.2
trainer:
  max_epochs: 8
  patience: 10
  keep: last
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true
  compile: false
