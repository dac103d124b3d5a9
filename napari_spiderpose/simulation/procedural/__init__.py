"""An arthropod that feels its way over any surface, after ap Cenydd and Teahan (2007)."""
