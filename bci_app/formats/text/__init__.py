"""Recordings in text: `head` looks at the start, `makers` says what each column is, and `body` reads the rows."""
