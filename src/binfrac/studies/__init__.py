"""Studies that run the stages many times: the calibration, the systematics and the recovery."""
