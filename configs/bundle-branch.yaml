# The model that finds bundle branch block for `Beats.symbol`: HybridCNN on the usual beats of PTB-XL, in a few leads.
output: runs/bundle-branch
windows:
  ptb_xl: [1, 2, 3, 4, 5, 6, 7, 8]
  target: bundle_branch_block
  validation: 0.04
  shift: 3
  gain: 0.05
  batch_size: 128
model:
  transform_dropout: 0.3
balance: 0
trainer:
  max_epochs: 10
  patience: 10
  keep: last
