"""Paradigms plan trials: what to show, play and pulse, and which markers that gives.

Each paradigm is one module or folder here, and is found without being listed anywhere. It holds all that is
particular to it: its settings and trials, its paper's figures, its demo settings and its simulated response.
"""
