"""Reviewing blocks in a second process, while the first pass goes on.

A thread would gain little, because both passes spend half their time in the interpreter. The
process is started by hand, as `python -m` of this module: `multiprocessing` would run the user's
own script a second time, and its workers outlive a parent that is killed.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from typing import IO, Any

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.engine.identity.review import review
from napari_spiderpose.engine.identity.run import Record, Run
from napari_spiderpose.engine.sweep import Step
from napari_spiderpose.engine.tuning import tuned_for_small_arrays

Block = Sequence[Sequence[Record]]
Report = Callable[[float], None]

_REPORT_EVERY_S = 0.05


class Reviewer:
    """Reviews one block at a time. The steps are the same in whichever process that is done."""

    def __init__(self, animal: Individual, *, apart: bool) -> None:
        self._animal = animal
        self._process = _started() if apart else None
        self._courier = ThreadPoolExecutor(1)
        self._block: Block = []
        self._answer: Future[list[Step]] | None = None
        self._share = 0.0

    @property
    def is_ready(self) -> bool:
        """Whether a block was begun, and `finish` would wait for no other process."""
        return bool(self._block) and (self._answer is None or self._answer.done())

    def begin(self, block: Block) -> None:
        """Take a block, and return at once."""
        self._block, self._answer, self._share = block, None, 0.0
        if block and self._process is not None:
            self._answer = self._courier.submit(self._ask, self._process, block)

    def finish(self, report: Report) -> list[Step]:
        """Give the block's steps. `report` gets the share done, and may raise."""
        block, self._block = self._block, []
        if block and self._answer is not None:
            while wait([self._answer], _REPORT_EVERY_S).not_done:
                report(self._share)
            # Whatever ended the other process either spares this one, or is reported from here.
            if self._answer.exception() is None:
                return self._answer.result()
        return review_block(self._animal, block, report)

    def close(self) -> None:
        """End the other process."""
        if self._process is not None:
            self._process.kill()
            self._courier.shutdown()
            with suppress(OSError), self._process:
                pass

    def _ask(self, process: subprocess.Popen[bytes], block: Block) -> list[Step]:
        assert process.stdin is not None and process.stdout is not None
        _send((self._animal, block), process.stdin)
        while isinstance(answer := pickle.load(process.stdout), float):
            self._share = answer
        return answer


def review_block(animal: Individual, block: Block, report: Report) -> list[Step]:
    """Review each run of a block. `report` gets the share done."""
    steps: list[Step] = []
    size = sum(map(len, block))
    for run in block:
        steps += review(Run(animal, run), _scaled(report, len(steps) / size, len(run) / size))
    return steps


def _scaled(report: Report, start: float, span: float) -> Report:
    return lambda share: report(start + span * share)


def _started() -> subprocess.Popen[bytes] | None:
    if not sys.executable or getattr(sys, "frozen", False):
        return None
    paths = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | paths,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
    except OSError:
        return None


def _send(value: Any, pipe: IO[bytes]) -> None:
    pipe.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


def _serve() -> None:
    """Answer blocks until the pipe closes, as it does when the parent ends in any way."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    told = 0.0
    if hasattr(os, "nice"):
        # The first pass takes longer, so it should never wait for a core.
        os.nice(10)

    def report(share: float) -> None:
        nonlocal told
        if abs(share - told) >= 0.02:
            _send(told := float(share), answers)

    with tuned_for_small_arrays(), suppress(EOFError, BrokenPipeError):
        while True:
            animal, block = pickle.load(sys.stdin.buffer)
            _send(review_block(animal, block, report), answers)


if __name__ == "__main__":
    _serve()
