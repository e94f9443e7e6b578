"""Replications under a time limit.

Only the end of its process stops compiled code or R, so they run in a child process. A watchdog
thread there, which needs no GIL, ends it. The next child goes on past the step that hung.
"""

import atexit
import contextlib
import faulthandler
import os
import pickle
import signal
import subprocess
import sys
import time
import traceback
from dataclasses import replace
from typing import IO, Any

import cloudpickle

from lopsided.errors import LopsidedError
from lopsided.workbench.simulation.blocks import Block
from lopsided.workbench.simulation.outcomes import Failure
from lopsided.workbench.simulation.packing import PackedExperiment
from lopsided.workbench.simulation.streams import PROCESS_LOCK

_WATCHDOG_STATUS = 1
_child: Any = None


def run(packed: PackedExperiment, replications: range) -> Block:
    """Run one block in the child. A step that takes too long counts as a failure."""
    so_far = Block()
    hung: set[tuple[int, str]] = set()
    block = None
    with PROCESS_LOCK:
        try:
            while block is None:
                block = _advance(packed, replications, so_far, hung)
        except BaseException:
            _end_child()
            raise
    if hung:  # it is not kept, since a faster or an idler machine may finish it
        block.files = None
    return block


def _advance(
    packed: PackedExperiment, replications: range, block: Block, hung: set[tuple[int, str]]
) -> Block | None:
    """Add replications to ``block``. Gives the finished block, or None if a step hangs first."""
    global _child
    if _child is None or _child.poll() is not None:
        _child = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, filter(None, sys.path)))},
            start_new_session=True,
        )
    _send(_child.stdin, (packed, replications[len(block.results) :], hung))
    step, due = None, 0.0
    while message := _receive(_child.stdout):
        match message:
            case "step", replication, name, began:
                step, due = (replication, name), began + 0.9 * (packed.timeout or 0)
            case "replication", results, warnings:
                block.results += results
                block.warnings += warnings
            case "error", error:
                raise error
            case "done", ending:
                return replace(ending, results=block.results, warnings=block.warnings)
    status = _child.wait()
    _end_child()
    # Compiled code that gives up may exit with the watchdog's status, but it does so early.
    if status != _WATCHDOG_STATUS or step is None or step in hung or time.monotonic() < due:
        where = f" in replication {step[0]}, under `{step[1]}`" if step else ""
        raise LopsidedError(f"The process that ran the study died{where} (status {status}).")
    hung.add(step)
    return None


@atexit.register
def _end_child() -> None:
    """End the child, and any program that a hung step had started."""
    global _child
    if _child is not None:
        with contextlib.suppress(OSError):
            if os.name == "posix":
                os.killpg(_child.pid, signal.SIGKILL)
            else:
                _child.kill()
        with contextlib.suppress(OSError), _child:
            _child = None


def serve() -> None:
    """Run blocks for the parent process, until the parent ends."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2, 1)  # what an estimator prints must stay out of the replies
    with contextlib.suppress(BrokenPipeError):
        while request := _receive(requests):
            packed, replications, hung = request
            try:
                _serve_block(packed, replications, hung, replies, nowhere)
            except BaseException as error:
                faulthandler.cancel_dump_traceback_later()
                _send(replies, ("error", _portable(error)))


def _serve_block(
    packed: PackedExperiment, replications: range, hung: set[Any], replies: IO[bytes], nowhere: int
) -> None:
    def before_step(replication: int, name: str) -> Failure | None:
        if (replication, name) in hung:
            return Failure(["timeout", f"`{name}` had not finished after {packed.timeout:g} s."])
        _send(replies, ("step", replication, name, time.monotonic()))
        faulthandler.dump_traceback_later(packed.timeout or 0, exit=True, file=nowhere)
        return None

    with packed.opened() as experiment, experiment.running(before_step) as runner:
        for replication in replications:
            runner.replicate(replication)
            faulthandler.cancel_dump_traceback_later()
            _send(replies, ("replication", runner.block.results, runner.block.warnings))
            runner.block = Block()
    _send(replies, ("done", runner.block))


def _portable(error: BaseException) -> BaseException:
    """The error in a form that the parent can unpickle, with its traceback as text."""
    story = "".join(traceback.format_exception(error))
    if not isinstance(error, LopsidedError):
        error.add_note(story)
    try:
        return pickle.loads(cloudpickle.dumps(error))
    except Exception:
        return RuntimeError(story)


def _send(pipe: IO[bytes], message: Any) -> None:
    pipe.write(cloudpickle.dumps(message))
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    """The next message, or None once the other side has ended."""
    try:
        return pickle.load(pipe)
    except (EOFError, pickle.UnpicklingError):
        return None
