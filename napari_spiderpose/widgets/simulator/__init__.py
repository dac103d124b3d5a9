"""The simulator's window, apart from the main widget. File ▸ New Layer opens it."""
