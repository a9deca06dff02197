"""The units of time in which the networks work. Training and inference must agree on them."""

RATE = 180  # samples a second
BEAT_FRAME = 8  # samples per output of the detector for beats
STATE_FRAME = 64  # and for noise and fibrillation
BLOCK = 5 * STATE_FRAME  # the detector takes the signal's size over this many samples, enough to hold a beat
RECALLED_BLOCKS = 36  # a minute: for so long the detector knows how large the beats were
DETECTOR_REACH = 88 * BLOCK  # no sample further off has a say in a detection

LONGEST_INTERVAL_S = 7.0  # a longer one counts as unknown, which is also how a caller marks a gap
# A beat this near an end of the signal has lost part of its waves.
CUT_AT_START_S = 0.25
CUT_AT_END_S = 0.3

MOST_LEADS = 64
FEWEST_BEATS = 5  # with fewer there is no usual beat to compare with
RHYTHMS = ("atrial_fibrillation", "paced")  # the columns of a model's rhythm output
