"""How an animal's parts show in one view, against the shade and clutter that go with it."""

from dataclasses import dataclass

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.background import Background


@dataclass(frozen=True)
class Look:
    """Levels are shares of the trunk's contrast with the background.

    Attributes
    ----------
    faintest_leg
        A ridge counts as a whole leg from this rise, and as none below half of it.
    deepest_shade
        A broad patch up to this level is a shadow or a reflection.
    palest_part
        A broad patch from this level is the animal, however it is marked.
    profile
        The bulk of each slice of the trunk from tail to head, if that tells the two apart.
    shading
        How much stronger the head's end is than the tail's, if that tells the two apart.
    fullness
        For a winged animal, the level along its trunk as a share of the strongest nearby.
    """

    faintest_leg: float = 0.45
    deepest_shade: float = 0.25
    palest_part: float = 0.6
    profile: tuple[float, ...] = ()
    shading: float = 0.0
    fullness: float = 0.0

    @classmethod
    def guessed(cls, background: Background, animal: Individual) -> "Look":
        """Start from what can be measured without a pose."""
        faintest_leg = min(cls.faintest_leg, 0.6 * background.leg_contrast)
        if len(animal.wings):
            # Wings are as pale as shadows, and only a pose can tell which is which. The trunk is
            # held to what is stronger from the first, or it would slide back to cover them.
            return cls(faintest_leg, deepest_shade=0.03, palest_part=0.1, fullness=0.8)
        return cls(faintest_leg)
