"""A running session. Each part is named for what it owns.

`session`      One run, from the start-up checks to the closed recording. Start reading here.
`trials`       The order of trials: blocks, breaks, pauses, and repeating what was damaged.
`attempt`      One attempt at one trial: cue, stimuli, decision, feedback and question.
`screen`       What the participant sees and hears between stimuli, and their keys.
`acquisition`  The data's way, in background `threads`: from the inlet to the disk and the engine, and decisions out.
`safety`       All that stops the session or disarms the stimulator.
`operator`     The person who runs it, and the `status` that they see.
"""
