"""From epochs to evidence, and from evidence to decisions. Start reading at `engine`."""
