# The model of `ecgnet diagnose`: HybridCNN on the usual beats of PTB-XL.
output: runs/diagnosis
windows:
  ptb_xl: [1, 2, 3, 4, 5, 6, 7, 8]
  validation: 0.04  # of their patients, to calibrate on
  shift: 2
  gain: 0.05
  batch_size: 128
model:
  transform_dropout: 0.2
balance: 0  # the probabilities keep each statement's prevalence
trainer:
  max_epochs: 25
  patience: 25
  keep: last
