"""Order and rate files, read into labelled arrays."""
