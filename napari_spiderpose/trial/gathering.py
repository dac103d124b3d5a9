"""Finding a study's trials in a folder, and saying which are left out and why."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from unicodedata import normalize

from natsort import natsorted

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.wording import listed
from napari_spiderpose.formats.gait import GAIT_FILE, GaitRecord, read_gait
from napari_spiderpose.formats.trials import TRIALS_FILE, TrialFacts, read_trials
from napari_spiderpose.gait.study.variables import StudyTrial
from napari_spiderpose.trial.layout import SETTINGS_FILE
from napari_spiderpose.trial.records import read_record

STUDY_FILE, FIGURES_FOLDER = "study.json", "study_figures"
MAX_FOLDERS, MAX_DEPTH = 20_000, 4
# Copying a folder gives its files new times, a moment apart and in any order.
_COPYING_S = 30
_FAILED = "The last batch failed on these, so what counts is from before it"


@dataclass
class Gathered:
    """The trials that count, the others with their reasons, and sentences for the user."""

    trials: list[StudyTrial] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def gather(folder: Path, table: Path | None, progress: Progress) -> Gathered:
    """Read every trial below a folder. One that is only tracked is analysed with the defaults."""
    if not folder.is_dir():
        raise SpiderPoseError(f"{folder} is not a folder. Give the one that holds the trials.")
    own = folder / TRIALS_FILE
    table = table or next(filter(Path.exists, [own, own.with_suffix(".xlsx")]), None)
    rows = read_trials(table) if table else []
    found, gathered = _Search(folder).run(), Gathered()
    facts = _matched(rows, list(found), gathered)
    remarks = defaultdict(list)
    for done, (name, path) in enumerate(found.items()):
        progress("Reading trials", done, len(found))
        known = facts.get(name, TrialFacts(name))
        try:
            record = _record(path, known)
        except SpiderPoseError as error:
            gathered.left_out[name] = str(error).replace(str(folder / name), name)
            continue
        facts_of_animal = known.animal, known.mass_g, known.body_length_mm
        gathered.trials.append(StudyTrial(name, record, *facts_of_animal))
        remarks[_FAILED if known.error else _remark(path)].append(name)
    gathered.notes += [f"{text}: {listed(names)}." for text, names in remarks.items() if text]
    gathered.trials = list(_one_spelling(gathered.trials))
    return gathered


@dataclass
class _Search:
    root: Path
    seen: set[Path] = field(default_factory=set)

    def run(self) -> dict[str, Path]:
        """Give, by name, each trial's folder, and each folder at the top that has none in it."""
        if _is_trial(self.root) and (self.root / SETTINGS_FILE).exists():
            return {self.root.resolve().name: self.root}
        found = []
        for child in self._children(self.root):
            is_output = (child / STUDY_FILE).exists() or child.name == FIGURES_FOLDER
            found += list(self._trials_in(child, 1)) or [child] * (not is_output)
        if _is_trial(self.root) and not any(map(_is_trial, found)):
            return {self.root.resolve().name: self.root}
        return {path.relative_to(self.root).as_posix(): path for path in found}

    def _trials_in(self, folder: Path, depth: int) -> Iterator[Path]:
        if _is_trial(folder):
            yield folder
        elif depth < MAX_DEPTH:
            for child in self._children(folder):
                yield from self._trials_in(child, depth + 1)

    def _children(self, folder: Path) -> Iterator[Path]:
        for child in natsorted(folder.glob("[!.]*/"), key=str):
            if child.is_dir() and (real := child.resolve()) not in self.seen:
                self.seen.add(real)
                yield child
            if len(self.seen) > MAX_FOLDERS:
                raise SpiderPoseError(
                    f"{self.root} holds more than {MAX_FOLDERS:,} folders. Give one that holds "
                    "the trials only."
                )


def _is_trial(folder: Path) -> bool:
    marks = (GAIT_FILE, f"gait/{GAIT_FILE}", SETTINGS_FILE)
    return any(os.path.isfile(folder / mark) for mark in marks)


def _is_finished(folder: Path) -> bool:
    return os.path.isfile(folder / SETTINGS_FILE) and read_record(folder / SETTINGS_FILE).finished


def _gait_file(folder: Path) -> Path | None:
    """Find a trial's analysis: in its folder, in `gait/`, or in its only subfolder with one."""
    below = list(folder.glob(f"[!.]*/{GAIT_FILE}"))
    places = [folder / GAIT_FILE, folder / "gait" / GAIT_FILE]
    if (found := next((place for place in places if place.is_file()), None)) or len(below) < 2:
        return found or next(iter(below), None)
    raise SpiderPoseError(
        f"It has several analyses ({listed([path.parent.name for path in below])}). Name the "
        "folder of the one to use `gait`."
    )


def _record(folder: Path, facts: TrialFacts) -> GaitRecord:
    if facts.exclude:
        raise SpiderPoseError(f"Excluded in the table: {facts.exclude}")
    if (stored := _gait_file(folder)) is not None:
        record = read_gait(stored)
    elif not _is_finished(folder):
        raise SpiderPoseError(facts.error or f"It holds no finished run and no {GAIT_FILE}.")
    else:
        from napari_spiderpose.trial.gait import analyse_gait

        record = analyse_gait(folder).record
    named = [*record.legs, *(leg for pair in record.phase_lags for leg in pair.partition(":")[::2])]
    if odd := [leg for leg in named if not re.fullmatch("[LR][0-9]{1,2}", leg)]:
        raise SpiderPoseError(f"Its {GAIT_FILE} has a leg {odd[0]!r}. Analyse the run again.")
    if record.duty_factor is None and record.stride_frequency_hz is None:
        why = record.not_measured.get("duty_factor") or next(iter(record.not_measured.values()), "")
        raise SpiderPoseError(f"No whole stride was measured. {why}".strip())
    return record


def _remark(folder: Path) -> str:
    if (stored := _gait_file(folder)) is None:
        return f"Analysed with the default settings, having no {GAIT_FILE}"
    newest = max((path.stat().st_mtime for path in folder.glob("pose2d_*.csv")), default=0)
    is_stale = newest > stored.stat().st_mtime + _COPYING_S
    return "Tracked again since their analysis, so run `spiderpose gait` again" * is_stale


def _key(name: str) -> str:
    # A Mac stores accents apart from their letters, and spreadsheets have other spaces.
    return normalize("NFKC", name).casefold().strip()


def _matched(rows: list[TrialFacts], names: list[str], gathered: Gathered) -> dict[str, TrialFacts]:
    """Give each row its trial: by the whole name, or by a last part that only one trial has."""
    facts, wholes, ends = {}, defaultdict(list), defaultdict(list)
    for name in names:
        wholes[_key(name)].append(name)
        ends[_key(name.rpartition("/")[2])].append(name)
    for row in rows:
        key = _key(row.name)
        fits = [row.name] if row.name in wholes[key] else wholes[key] or ends[key]
        if len(fits) > 1 or (fits and fits[0] in facts):
            raise SpiderPoseError(
                f"The table's row {row.name!r} fits {listed(fits)}, and so is not for one trial of "
                "its own. Name each trial once, by its whole path from the study's folder."
            )
        if fits:
            facts[fits[0]] = row
        else:
            gathered.left_out[row.name] = row.error or "It is in the table, but has no folder."
    return facts


def _one_spelling(trials: list[StudyTrial]) -> Iterator[StudyTrial]:
    """Take a1 and A1 for one animal, which must not count twice."""
    first: dict[str, str] = {}
    for trial in trials:
        yield replace(
            trial, animal=trial.animal and first.setdefault(_key(trial.animal), trial.animal)
        )
