# The papers' six classes, for comparison with configs/baselines/.
output: runs/papers
classes: {N: N, LBBB: L, RBBB: R, APC: A, PVC: V, paced: /}
data:
  train: ["mitdb: ds1 102 107"]
  validation: &validation ["mitdb: 114 205 220"]
  exclude: *validation
trainer:
  max_epochs: 4
  keep: last
