# Fine-tune the shipped model on your own WFDB records. Remove init_from to start from scratch.
output: runs/own
init_from: default
data:
  train: ["./my-records/train"]
  validation: ["./my-records/validation"]  # other patients
  annotator: atr
  noise: null  # or nstdb, once it is downloaded
optimizer:
  learning_rate: 0.001
trainer:
  max_epochs: 8
  patience: 3
