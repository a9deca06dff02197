# The records that neither classifier nor the detector trains on: about a fifth of those that the project had of each
# database. That is a tenth of the whole challenge-2017 and challenge-2015, of which it had every other record.
# Each entry names the same records in a full download. python -m benchmarks.accuracy.held_out scores them.
holter: ["svdb: 808 825 845 855 865 875 885"]
qtdb: ["qtdb: sel16483 sel307 sele0107 sele0116 sel15814"]
clips: ["challenge-2017: A*9"]
twelve_leads: ["ecg-arrhythmia: JS00*9 JS01[01]*9 JS012[0-4]9", "ludb: *9"]
ventricular: ["vfdb: 422 427 605 612", "cudb: cu?9"]
intervals: ["afdb: 04048 05091 06995 08215 08455", "ltafdb: *[49]", "vitaldb-arrhythmia: Annotation_file_*[49]"]
alarms: ["challenge-2015: *4[ls]"]
