output: runs/default
seed: 0
init_from: null
classes: null
data:
  train:
  - 'mitdb: ds1 paced'
  - 'svdb: 800 802 804 806 808 810 812 821 823 825 827 829 841 843 845 847 849 851
    853 855 857 859 861 863 865 867 869 871 873 875 877 879 881 883 885 887 889 891
    893'
  - 'qtdb: sel301 sel302 sel306 sel307 sel308 sel310 sel16265 sel16272 sel16273 sel16420
    sel16483 sel16539 sele0104 sele0106 sele0107 sele0110 sele0111 sele0112 sele0114
    sele0116'
  validation:
  - 'mitdb: 114 205'
  - 'svdb: 804 827 849 873'
  exclude:
  - 'mitdb: 114 205'
  - 'svdb: 804 827 849 873'
  annotator: atr
  noise: nstdb
  batch_size: 24
  sequence_beats: 40
  steps_per_epoch: 500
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
optimizer:
  learning_rate: 0.008
  weight_decay: 0.2
trainer:
  max_epochs: 12
  patience: 12
  keep: last
  accelerator: auto
  devices: 1
  num_nodes: 1
  precision: 32-true
  compile: false
