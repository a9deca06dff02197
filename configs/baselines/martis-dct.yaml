# Martis et al.: principal components of the cosine transform, and a probabilistic network.
sources:
  - records: ["mitdb: all"]
    classes: {N: NLRejB, S: AaJSn, V: VEr, F: F, Q: "/fQ?"}
denoise: wavelet-baseline
share: 0.5
features:
  - {use: scipy.fft.dct, args: {norm: ortho}}
pipelines:
  pnn:
    - {use: sklearn.decomposition.PCA, args: {n_components: 12}}
    - {use: sklearn.preprocessing.StandardScaler}
    - {use: ecgnet.baselines.parts.ProbabilisticNetwork, args: {spread: 0.3}}
repeats: 3
test_records: ["mitdb: ds2 104 217"]
