"""The report of a calibration: its sentences, its plots and its page."""
