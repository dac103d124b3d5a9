"""Where the pictures of a board come from: a folder of stills, or a video."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.reader import SUFFIXES, open_video
from napari_spiderpose.video.sidecars import PHOTRON
from napari_spiderpose.video.stills import SUFFIXES as STILL_SUFFIXES
from napari_spiderpose.video.stills import list_stills, natural_key, read_still

MAX_PICTURES = 80
# A sidecar would count its camera twice, and a TIFF file beside the videos is most often a still.
VIDEO_SUFFIXES = tuple(s for s in SUFFIXES if s not in (*PHOTRON, *STILL_SUFFIXES))

Moment = int | str
"""What pictures that were taken together have in common: a number, or else a name."""


@dataclass(frozen=True)
class Source:
    """One camera's pictures. `files` is None for a video, whose moments are its frames.

    A video shows moment 0 in the frame `offset`.
    """

    path: Path
    moments: Sequence[Moment]
    files: Mapping[Moment, Path] | None = None
    offset: int = 0

    @property
    def name(self) -> str:
        """The camera's name."""
        return self.path.stem if self.files is None else self.path.name

    def label(self, moment: Moment) -> str:
        """Name a picture as the user would."""
        if self.files is None:
            return f"frame {int(moment) + self.offset}"
        return self.files[moment].name

    def load(self, moment: Moment) -> np.ndarray:
        """Read one picture, as uint8 grey."""
        if self.files is not None:
            return read_still(self.files[moment])
        with open_video(self.path) as video:
            return video.grey(int(moment) + self.offset)

    def read(self, moments: Sequence[Moment]) -> Iterator[np.ndarray | SpiderPoseError]:
        """Read pictures in turn. A damaged still gives its error, so that the rest can be used."""
        if self.files is None:
            with open_video(self.path) as video:
                yield from (video.grey(int(moment) + self.offset) for moment in moments)
            return
        for moment in moments:
            try:
                yield self.load(moment)
            except SpiderPoseError as error:
                yield error


def open_source(path: Path, *, numbered: bool) -> Source:
    """Open a video or a folder. `numbered` stills are known by the last number in their names."""
    if not path.is_dir():
        with open_video(path) as video:
            return Source(path, range(video.n_frames))
    files: dict[Moment, Path] = {}
    for file in list_stills(path):
        moment = _last_number(file.stem) if numbered else file.name
        if moment in files:
            raise SpiderPoseError(
                f"{files[moment].name} and {file.name} in {path} both end in {moment}, which is "
                "what pairs them with the other cameras' pictures. Rename or remove one."
            )
        files[moment] = file
    return Source(path, list(files), files)


def in_step(sources: Sequence[Source], offsets: Sequence[int]) -> list[Source]:
    """Count the frames of videos as the first does, given the frame of each at one instant."""
    videos = [source for source in sources if source.files is None]
    if not offsets:
        _check_lengths(videos)
        return list(sources)
    if not len(offsets) == len(videos) == len(sources):
        raise SpiderPoseError(
            f"There are {len(offsets)} offsets for {len(videos)} videos and "
            f"{len(sources) - len(videos)} folders of pictures. Give one for each video, in the "
            "order of their names, and none with folders."
        )
    shifts = [offset - offsets[0] for offset in offsets]
    return [
        replace(video, moments=range(-shift, len(video.moments) - shift), offset=shift)
        for video, shift in zip(videos, shifts, strict=True)
    ]


def _check_lengths(videos: Sequence[Source]) -> None:
    if len({len(video.moments) for video in videos}) > 1:
        lengths = ", ".join(f"{video.name} has {len(video.moments)} frames" for video in videos)
        raise SpiderPoseError(
            f"The videos differ in length ({lengths}), so they may be out of step. Give each one's "
            f"frame at one instant as the offsets: --offsets {','.join('0' * len(videos))} if "
            "they start together."
        )


def list_sources(folder: Path) -> list[Path]:
    """List the videos in a folder, and the subfolders that hold pictures."""
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise SpiderPoseError(
            f"Cannot read the folder {folder}: {error.strerror}. "
            "Give the folder that holds the pictures or videos of the board."
        ) from error
    sources = [
        path
        for path in sorted(paths)
        if (list_stills(path) if path.is_dir() else path.suffix.lower() in VIDEO_SUFFIXES)
    ]
    return sorted(sources, key=lambda path: natural_key(path.stem))


def find_floor(sources: Sequence[Source], floor: str) -> Moment:
    """Find the moment that a picture's name, or a frame's number, stands for."""
    name = re.split(r"[/\\]", floor.strip())[-1].casefold()
    for source in sources:
        for moment, file in (source.files or {}).items():
            if name in (file.name.casefold(), file.stem.casefold()):
                return moment
    match = re.fullmatch(r"(?:frame)?[ _]?([0-9]{1,18})", name)
    if match and any(int(match[1]) in source.moments for source in sources):
        return int(match[1])
    source = sources[0]
    raise SpiderPoseError(
        f"There is no picture named {floor!r} to take the floor from. Name the one in which the "
        f"board lies flat; those of {source.name} run from {source.label(source.moments[0])!r} "
        f"to {source.label(source.moments[-1])!r}."
    )


def choose_moments(sources: Sequence[Source], floor: Moment | None) -> tuple[list[Moment], int]:
    """Give at most `MAX_PICTURES` moments, evenly spread and with the floor's, and the total."""
    every = sorted(
        set().union(*(source.moments for source in sources)),
        key=lambda moment: (1, natural_key(moment)) if isinstance(moment, str) else (0, moment),
    )
    if len(every) <= MAX_PICTURES:
        return every, len(every)
    spread = np.linspace(0, len(every) - 1, MAX_PICTURES - 1).round().astype(int).tolist()
    chosen = {*spread, 0 if floor is None else every.index(floor)}
    return [every[index] for index in sorted(chosen)], len(every)


def _last_number(stem: str) -> Moment:
    numbers = re.findall(r"[0-9]{1,100}", stem)
    return int(numbers[-1]) if numbers else stem.casefold()
