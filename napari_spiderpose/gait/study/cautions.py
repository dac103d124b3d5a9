"""What a study's reader should know before trusting its statistics."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from napari_spiderpose.core.wording import listed
from napari_spiderpose.formats.trials import TRIALS_FILE
from napari_spiderpose.gait.study.variables import DOUBTFUL, StudyTrial, Units

_MASS_DRIFT, _MUCH_DOUBT = 1.2, 0.1
_TABLE = f"Give the columns name, animal and mass_g in {TRIALS_FILE}, in the study's folder."
_IN_PIXELS = (
    "No trial has a scale, so lengths are in pixels. They can be compared only if the camera was "
    "never moved or zoomed."
)
_IN_FRAMES = (
    "No trial has a capture rate, so times are in frames. They can be compared only if all were "
    "filmed at one rate."
)


def cautions(trials: Sequence[StudyTrial], units: Units) -> list[str]:
    """Say what is missing, assumed or mixed."""
    return [*_units(trials, units), *_animals(trials), *_mixtures(trials), *_quality(trials)]


def own_notes(trials: Sequence[StudyTrial]) -> list[tuple[str, str]]:
    """Give each note of the trials' own analyses once, after the trials that have it."""
    having = defaultdict(list)
    for trial in trials:
        for note in trial.record.notes:
            having[note].append(trial.name)
    return [
        ("All" if len(names) == len(trials) else ", ".join(names), note)
        for note, names in having.items()
    ]


def _quality(trials: Sequence[StudyTrial]) -> Iterator[str]:
    if names := [t.name for t in trials if t.record.quality.get(DOUBTFUL, 0) > _MUCH_DOUBT]:
        yield f"Over a tenth of the feet's positions are doubtful, so review: {listed(names)}."


def _units(trials: Sequence[StudyTrial], units: Units) -> Iterator[str]:
    if units.length == "px":
        yield _IN_PIXELS
    if units.time == "frame":
        yield _IN_FRAMES
    if names := [t.name for t in trials if t.record.length_unit != units.length]:
        yield f"Without a scale, these count only where no length is needed: {listed(names)}."
    if names := [t.name for t in trials if t.record.time_unit != units.time]:
        yield f"Without a capture rate, these count only where no time is needed: {listed(names)}."


def _animals(trials: Sequence[StudyTrial]) -> Iterator[str]:
    unnamed = [trial.name for trial in trials if trial.animal is None]
    if len(unnamed) == len(trials) > 1:
        yield (
            "No trial names its animal, so each counts as a different one. If any animal ran "
            f"twice, the intervals for size are too narrow. {_TABLE}"
        )
    elif len(unnamed) < len(trials) and unnamed:
        yield f"Without an animal, these count for neither size nor joints: {listed(unnamed)}."
    masses: dict[str, list[float]] = defaultdict(list)
    for trial in trials:
        if trial.animal or len(unnamed) == len(trials):
            masses[trial.animal or trial.name] += [trial.mass_g] if trial.mass_g else []
    if names := [animal for animal, own in masses.items() if not own]:
        whom = "any animal" if len(names) == len(masses) else listed(names)
        yield f"No mass is known for {whom}."
    if names := [a for a, own in masses.items() if own and max(own) > _MASS_DRIFT * min(own)]:
        yield f"The masses of {listed(names)} vary by over a fifth, and were averaged."


def _mixtures(trials: Sequence[StudyTrial]) -> Iterator[str]:
    kinds: dict[str, Callable[[StudyTrial], object]] = {
        "bodies": lambda trial: trial.record.body,
        "views": lambda trial: f"{trial.record.dimensions}D",
        "ways of finding footfalls": lambda trial: trial.record.settings.get("footfalls"),
    }
    for kind, of in kinds.items():
        found = [str(of(trial)) for trial in trials if of(trial)]
        if len(set(found)) > 1:
            counts = [f"{one} in {found.count(one)}" for one in dict.fromkeys(found)]
            yield f"The trials mix {kind}, which are pooled: {listed(counts)}."
    twins = defaultdict(list)
    for trial in trials:
        if trial.record.phases:
            twins[str((trial.record.measures, trial.record.phases))].append(trial.name)
    for names in twins.values():
        if len(names) > 1:
            yield f"These have the same strides, and may be copies of one run: {listed(names)}."
