output: runs/default
seed: 0
optimizer:
  learning_rate: 0.008
  weight_decay: 0.2
trainer:
  max_epochs: 24
  patience: 24
  keep: last
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true
  compile: false
  logger: csv
  log_every_n_steps: 1
init_from: null
classes: null
branches: []
data:
  train:
  - 'mitdb: ds1 paced'
  - 'svdb: 800 802 804 806 810 812 821 823 827 829 841 843 847 849 851 853 857 859
    861 863 867 869 871 873 877 879 881 883 887 889 891 893'
  - 'qtdb: sel16265 sel16272 sel16273 sel16420 sel16539 sel301 sel302 sel306 sel308
    sel310 sele0104 sele0106 sele0110 sele0111 sele0112 sele0114 sel14046 sel14157
    sel14172'
  validation:
  - 'mitdb: 114 205'
  - 'svdb: 827 849 873'
  test: []
  diagnosed:
  - 'challenge-2017: A*[1357]'
  - 'ecg-arrhythmia: JS00*[1357] JS01[01]*[1357] JS012[0-4][1357] JS0125[13]'
  - 'ludb: *[1357]'
  - 'vfdb: 418 419 420 421 423 424 425 426 428 429 430 602 607 609 610 611 614 615'
  - 'cudb: cu?[1357]'
  intervals:
  - 'afdb: 00735 03665 04015 04043 04126 04746 04908 04936 05121 05261 06426 06453
    07162 07859 07879 07910 08219 08378 08405 08434'
  - 'ltafdb: *[!49]'
  - 'vitaldb-arrhythmia: Annotation_file_*[!49]'
  exclude:
  - 'mitdb: 114 205'
  - 'svdb: 827 849 873'
  diagnosed_share: 0.35
  disturbed_share: 0.12
  annotator: atr
  lead: null
  fs: null
  noise: nstdb
  batch_size: 24
  sequence_beats: 48
  steps_per_epoch: 500
  workers: 0
  on_device: false
augment:
  retime: 0.55
  fusion: 0.15
  mix_leads: 0.6
  warp: 1.0
  polarity: 0.5
  noise: 0.6
  band_limit: 0.45
  lead_fault: 0.2
model:
  cnn: true
  dwt: true
  cumulant: true
  bispectrum: true
  teager: true
  rhythm: true
  width: 80
  generation: 3
  channels: 24
  lead_width: 48
  rhythm_width: 32
