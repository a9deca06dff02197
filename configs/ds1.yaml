# The benchmark model: DS1 and the noise records, and nothing else.
output: runs/ds1
data:
  train: ["mitdb: ds1"]
  validation: &validation ["mitdb: 114 205 220"]
  exclude: *validation
trainer:
  max_epochs: 8
  keep: last  # three patients are too few to choose an epoch by
