"""Markets: conditional simulators, their calibration, and the files they are read from."""
