# Lanatá et al. (2011): six features of the QRS's bispectrum, estimated from the cumulant.
sources:
  - records: ["mitdb: 107 109 111 118 119 124 200 209 212 214 217 221 231 232 233"]
    classes: {N: N, LBBB: L, RBBB: R, APC: A, PVC: V, paced: /}
window_s: [-0.14, 0.14]
features:
  - {use: ecgnet.nn.functional.bispectral_features, args: {n_bins: 51, max_lag: 50, soft: false}}
pipelines:
  mixture:
    - {use: sklearn.preprocessing.QuantileTransformer, args: {output_distribution: normal}}
    - {use: ecgnet.baselines.parts.MixtureClassifier, args: {n_components: 2}}
  k-nn:
    - {use: sklearn.preprocessing.QuantileTransformer, args: {output_distribution: normal}}
    - {use: sklearn.neighbors.KNeighborsClassifier, args: {n_neighbors: 7}}
  1-nn:
    - {use: sklearn.preprocessing.QuantileTransformer, args: {output_distribution: normal}}
    - {use: sklearn.neighbors.KNeighborsClassifier, args: {n_neighbors: 1}}
  k-nn-unscaled:  # the paper mentions no scaling
    - {use: sklearn.neighbors.KNeighborsClassifier, args: {n_neighbors: 7}}
  mixture-unscaled:
    - {use: ecgnet.baselines.parts.MixtureClassifier, args: {n_components: 1}}
repeats: 20
test_share: 0.2
test_records: ["mitdb: ds2 217"]
