"""The second pass: deciding which leg is which over many frames, and refining them together."""
