"""The operator's window. It starts commands and watches their LSL streams."""
