"""Learning from EEG that has no labels. At most one option of a trial is the target, and that is enough to learn from.

`noise` describes the EEG, `space` joins that to what a response may look like, `labellings` weighs what the targets of
the past trials were, and `learner` runs the three. `scoring` joins it to the engine.
"""
