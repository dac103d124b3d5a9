"""The errors that users are meant to read."""


class SpiderPoseError(Exception):
    """A problem that the user can mend. The message names the cause and the remedy."""


class NoAnimalError(SpiderPoseError):
    """Nothing in the footage looks like the chosen body."""
