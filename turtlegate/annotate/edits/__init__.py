"""The user's corrections: a table of edits, and how each kind of row changes an annotation."""
