# Martis et al.: principal components of the beat, and a support vector machine.
sources:
  - records: ["mitdb: ds1 ds2"]
    classes: {N: N, LBBB: L, RBBB: R, APC: A, PVC: V}
denoise: wavelet-baseline
most_per_class: 7000
pipelines:
  svm:
    - {use: sklearn.decomposition.PCA, args: {n_components: 12}}
    - {use: sklearn.preprocessing.StandardScaler}
    - {use: sklearn.svm.SVC, args: {C: 10}}
repeats: 3
test_records: ["mitdb: ds2"]
