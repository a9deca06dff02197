# The QRS detector: python scripts/train_auxiliary.py detector
output: runs/detector
steps: 6000
batch_size: 32
train:
  - "mitdb: ds1 paced"
  - >-
    svdb: 800 802 804 806 808 810 812 821 823 825 827 829 841 843 845 847 849 851 853 855 857 859 861
    863 865 867 869 871 873 875 877 879 881 883 885 887 889 891 893
  - >-
    qtdb: sel301 sel302 sel306 sel307 sel308 sel310 sel16265 sel16272 sel16273 sel16420 sel16483
    sel16539 sele0104 sele0106 sele0107 sele0110 sele0111 sele0112 sele0114 sele0116
  - >-
    vfdb: 418 419 420 421 422 423 424 425 426 427 428 429 430 602 605 607 609 610 611 612 614 615
held_out:
  - "svdb: 802 808 821 827 843 849 855 861 867 873 879 885 891"
  - "qtdb: sel302 sel308 sel16272 sel16483 sele0106 sele0111 sele0116"
  - "vfdb: 419 422 425 428 602 609 612"
