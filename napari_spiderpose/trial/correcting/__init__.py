"""Correcting a run: `edits` say what is wanted, `mending` makes it so, `history` takes it back."""
