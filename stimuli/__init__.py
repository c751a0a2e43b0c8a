"""Pure functions from parameters to samples and pulse orders. No devices."""
