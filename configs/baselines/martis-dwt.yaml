# Martis et al.: the level-4 discrete Meyer bands, reduced three ways, and a probabilistic network.
sources:
  - records: ["mitdb: all"]
    classes: {N: NLRejB, S: AaJSn, V: VEr, F: F, Q: "/fQ?"}
denoise: wavelet-baseline
share: 0.5
features:
  - {use: ecgnet.nn.functional.dwt, args: {wavelet: dmey, level: 4}, keep: [0, 1]}
pipelines:
  pca:
    - {use: sklearn.decomposition.PCA, args: {n_components: 12}}
    - {use: sklearn.preprocessing.StandardScaler}
    - {use: ecgnet.baselines.parts.ProbabilisticNetwork, args: {spread: 0.3}}
  lda:
    - {use: sklearn.decomposition.PCA, args: {n_components: 40}}
    - {use: sklearn.discriminant_analysis.LinearDiscriminantAnalysis}
    - {use: sklearn.preprocessing.StandardScaler}
    - {use: ecgnet.baselines.parts.ProbabilisticNetwork, args: {spread: 0.3}}
  ica:
    - {use: sklearn.decomposition.FastICA, args: {n_components: 12}}
    - {use: ecgnet.baselines.parts.ProbabilisticNetwork, args: {spread: 0.3}}
repeats: 3
test_records: ["mitdb: ds2 104 217"]
