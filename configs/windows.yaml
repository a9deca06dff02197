# HybridCNN on single beats of DS1, with a fifth of the patients for validation.
# For your own arrays, give windows.file in place of windows.records: an .npz with x, y and groups.
output: runs/windows
windows:
  records: ["mitdb: ds1"]
  batch_size: 256
trainer:
  max_epochs: 4
  keep: last  # four patients are too few to choose an epoch by
