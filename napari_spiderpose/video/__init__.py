"""Frame-exact lazy readers, and a writer."""
