"""The estimator: encoding, smoothing, starts and the MM loop."""
