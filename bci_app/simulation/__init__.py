"""A simulated participant wearing a simulated amplifier."""
