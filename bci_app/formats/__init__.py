"""What other programs write: their files, and their live streams.

A reader, listed in `readers`, only hands over what a file holds. Four questions are then answered in one way for every
file and stream:

`columns`   Which columns are EEG? It goes by what `names` and `behaviour` say of each.
`events`    Where are the markers?
`scale`     What is the unit?
`timing`    What is the rate, and where are the breaks?

`layout` gathers the answers for one stream. `assembly` applies them to a file, and `live` to a running stream.
"""
