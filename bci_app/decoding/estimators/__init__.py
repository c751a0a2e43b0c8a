"""scikit-learn estimators over epochs (epochs by channels by samples). What they fit is plain arrays."""
