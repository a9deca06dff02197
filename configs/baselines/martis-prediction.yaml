# Martis et al.: arrhythmia or ischaemia, from the linear prediction error and Gaussian mixtures.
# The QT database's excerpts stand in for the European ST-T database. Each class is one database.
sources:
  - records: ["mitdb: ds1"]
    classes: {arrhythmia: LRAaJSVEF}
  - records: ["qtdb: sele0104 sele0106 sele0107 sele0110 sele0111 sele0112 sele0114 sele0116"]
    classes: {ischaemia: N}
fs: 250
window_s: [-0.4, 0.4]
most_per_class: 5000
features:
  - {use: ecgnet.dsp.descriptors.prediction_error, args: {order: 3}}
pipelines:
  mixture:
    - {use: sklearn.decomposition.PCA, args: {n_components: 12}}
    - {use: sklearn.preprocessing.StandardScaler}
    - {use: ecgnet.baselines.parts.MixtureClassifier, args: {n_components: 4}}
