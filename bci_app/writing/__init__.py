"""The speller and its language model. Nothing here knows of EEG, a clock or a device."""
