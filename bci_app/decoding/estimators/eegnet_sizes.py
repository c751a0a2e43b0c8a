"""The sizes of EEGNet-8,2 (Lawhern et al. 2018), which its PyTorch and NumPy forms share. Lengths are in samples."""

TEMPORAL_FILTERS = 8  # the paper's F1
DEPTH = 2  # its D: the spatial filters for each temporal filter
MAPS = TEMPORAL_FILTERS * DEPTH  # its F2
TEMPORAL_LENGTH = 64  # half a second at 128 Hz
DEPTHWISE_LENGTH = 16
FIRST_POOL = 4
SECOND_POOL = 8
NORM_EPSILON = 1e-3
