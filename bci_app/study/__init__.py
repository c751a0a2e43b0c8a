"""The papers' offline analyses, over the sessions of one participant or many."""
