# The QRS detector: python scripts/train_auxiliary.py detector
# It leaves out DS2 and the records of configs/held-out.yaml.
output: runs/detector
steps: 40000
learning_rate: 2.5e-3
seed: 1
batch_size: 32
ptb_xl: [1, 2, 3, 4, 5, 6]
train:
  - "mitdb: ds1 paced"
  - >-
    svdb: 800 802 804 806 810 812 821 823 827 829 841 843 847 849 851 853 857 859 861 863 867 869 871 873
    877 879 881 883 887 889 891 893
  - >-
    qtdb: sel16265 sel16272 sel16273 sel16420 sel16539 sel301 sel302 sel306 sel308 sel310 sele0104 sele0106
    sele0110 sele0111 sele0112 sele0114
  - "challenge-2017: A*[1357]"
  - "ecg-arrhythmia: JS00*[1357] JS01[01]*[1357] JS012[0-4][1357] JS0125[13]"
  - "ludb: *[1357]"
  - "vfdb: 418 419 420 421 423 424 425 426 428 429 430 602 607 609 610 611 614 615"
  - "cudb: cu?[1357]"
  - "challenge-2015: *[0268][ls]"
