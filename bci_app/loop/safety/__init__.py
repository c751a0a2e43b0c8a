"""All that stops a session or disarms the stimulator. Read the files in this order.

`switch`   Every stop, pause and failure goes through one switch, which disarms first.
`keys`     Which keys stop, in each place that may hold the keyboard, and how each place proves that it is alive.
`signals`  Ctrl-C, Ctrl-Z, a closed terminal and the system's other ways of ending a program.
`arming`   The operator's questions, and the only way by which a pulse reaches the guard.

Below them, `hardware.stimulators.guard` holds the limits on current, width, rate and count, and lowers the lines.
"""
