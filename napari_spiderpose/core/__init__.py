"""Plain types that every part shares, and safe writing."""
