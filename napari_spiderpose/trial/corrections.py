"""All that a person has said about a trial, apart from its settings."""

import hashlib
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from napari_spiderpose.core.pins import Pin, Remedy


@dataclass(frozen=True)
class Corrections:
    """Pins and remedies.

    Attributes
    ----------
    given
        The pins that came with the run: from a file, or from placing the stick spider. The next
        file or placing replaces them.
    added
        The pins that were made in the trial itself, which only their removal ends.
    """

    given: tuple[Pin, ...] = ()
    added: tuple[Pin, ...] = ()
    remedies: tuple[Remedy, ...] = ()

    @property
    def pins(self) -> list[Pin]:
        """Every pin. Of two for one point, the added one counts."""
        return list({pin.key: pin for pin in (*self.given, *self.added)}.values())

    @property
    def digest(self) -> str:
        """A short text that changes whenever these do, however the pins' names were typed."""
        pins = sorted(map(pin_values, self.pins))
        stretches = [(r.kind, r.start, r.stop, r.legs) for r in self.remedies]
        return hashlib.sha256(repr((pins, stretches)).encode()).hexdigest()[:32]

    def with_given(self, pins: Iterable[Pin]) -> "Corrections":
        """Take other given pins. One that is new has the last word on its point."""
        given, before = tuple(pins), set(self.given)
        new = {pin.key for pin in given if pin not in before}
        return replace(self, given=given, added=tuple(p for p in self.added if p.key not in new))

    def given_after(self, placed: Sequence[Pin], where: Container[tuple[int, str]]) -> list[Pin]:
        """List the given pins once the figure is placed in some frames and views.

        Exact pins elsewhere stay. So do the rough ones of this frame if the placing has none:
        the figure forgets them once it is fitted, and dragging a joint then only adds to them.
        """
        adds = bool(placed) and not any(pin.tolerance_px for pin in placed)
        here = {pin for pin in self.given if (pin.frame, pin.view) in where}
        kept = [p for p in self.given if (adds and p in here if p.tolerance_px else p not in here)]
        return list({pin.key: pin for pin in (*kept, *placed)}.values())

    def with_pin(self, pin: Pin) -> "Corrections":
        """Add a pin, in place of any for the same point."""
        rest = self.without([p for p in self.pins if p.key == pin.key])
        return replace(rest, added=(*rest.added, pin))

    def without(self, pins: Iterable[Pin]) -> "Corrections":
        """Remove the pins on these pins' points."""
        keys = {pin.key for pin in pins}
        given, added = (tuple(p for p in q if p.key not in keys) for q in (self.given, self.added))
        return replace(self, given=given, added=added)


def pin_values(pin: Pin) -> tuple[int, str, float, float, float]:
    """Give what a pin says, leaving out its view, which a file may leave empty."""
    x, y, tolerance_px = map(float, (pin.x, pin.y, pin.tolerance_px))
    return int(pin.frame), pin.keypoint.casefold(), x, y, tolerance_px
