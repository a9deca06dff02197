# The model for users: every annotated record at hand but DS2. Records are named, so that the full
# databases train the same model.
output: runs/default
data:
  train:
    - "mitdb: ds1 paced"
    - >-
      svdb: 800 802 804 806 808 810 812 821 823 825 827 829 841 843 845 847 849 851 853 855 857 859 861
      863 865 867 869 871 873 875 877 879 881 883 885 887 889 891 893
    - >-
      qtdb: sel301 sel302 sel306 sel307 sel308 sel310 sel16265 sel16272 sel16273 sel16420 sel16483
      sel16539 sele0104 sele0106 sele0107 sele0110 sele0111 sele0112 sele0114 sele0116
  validation: &validation ["mitdb: 114 205", "svdb: 804 827 849 873"]
  exclude: *validation
  steps_per_epoch: 500
trainer:
  max_epochs: 12
  patience: 12
  keep: last  # six patients are too few to choose an epoch by
