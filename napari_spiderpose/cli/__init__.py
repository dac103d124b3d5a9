"""The `spiderpose` command."""
