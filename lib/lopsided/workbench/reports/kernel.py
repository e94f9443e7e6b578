"""Executing one notebook by papermill, on this interpreter, leaving no process behind."""

import contextlib
import logging
import re
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed, wait
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode, read, v4, write
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines
from papermill.translators import PythonTranslator

from lopsided.errors import LopsidedError
from lopsided.workbench.settings import Settings

# A shutdown request would wait for joblib's tracker, which in turn waits for the kernel.
_EXIT = "import os; os.dup2(os.open(os.devnull, os.O_WRONLY), 2); get_ipython().ask_exit()"
_INJECTED = "injected-parameters"
_RECORDER = "__import__('importlib').import_module('lopsided.workbench.reports.recorder')"
_QUIET_TRACKER = "ignore:resource_tracker"


class NotebookError(LopsidedError):
    """A cell raised an error, or the kernel died."""


class _ThisInterpreter(KernelSpecManager):
    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        # Uncaptured, the kernel's standard error is ours, and so shows the progress bars.
        options = ["--IPKernelApp.capture_fd_output=False", "--log-level=ERROR"]
        return KernelSpec(argv=command + options, language="python", display_name="Python 3")


class _Engine(Engine):
    """papermill's own engine, but one that gives the kernel its environment and always ends it."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        manager = AsyncKernelManager(kernel_spec_manager=_ThisInterpreter())
        client = PapermillNotebookClient(nb_man, km=manager, timeout=None, startup_timeout=120)
        try:
            notebook = client.execute(env=options["environment"], cwd=options["folder"])
            family = _family(manager)
            # A clean exit flushes the notebook's files. ipykernel's chatter on the way is not news.
            client.kc.execute(_EXIT, silent=True)
            psutil.wait_procs(family[:1], timeout=10)
            _kill(family)
            return notebook
        finally:
            _kill(_family(manager))
            manager.cleanup_connection_file()
            if client.kc:
                client.kc.stop_channels()


papermill_engines.register("lopsided", _Engine)


def execute(
    path: Path, parameters: Mapping[str, Any], settings: Settings, with_recorder: bool = False
) -> NotebookNode:
    """The executed notebook. It runs in its own folder, as it does in Jupyter.

    ``with_recorder`` puts the files that the notebook used in its metadata, as ``lopsided_used``.
    """
    logging.getLogger("papermill").setLevel(logging.ERROR)
    environment = settings.environment() | {"TQDM_DESC": path.stem}  # two bars may share a line
    environment["PYTHONWARNINGS"] = f"{environment.get('PYTHONWARNINGS', '')},{_QUIET_TRACKER}"
    with tempfile.TemporaryDirectory() as scratch:
        # papermill would read braces in the user's path as a template.
        copy = Path(scratch) / "notebook.ipynb"
        prepared = _prepared(path, parameters)
        if with_recorder:
            prepared.cells.insert(0, _new_cell(prepared, f"{_RECORDER}.start()"))
            prepared.cells.append(_new_cell(prepared, f"{_RECORDER}.finish()"))
        write(prepared, copy)
        try:
            notebook = papermill.execute_notebook(
                copy,
                Path(scratch) / "executed.ipynb",
                engine_name="lopsided",
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                environment=environment,
                folder=str(path.parent),
            )
        except papermill.PapermillExecutionError as error:
            failed = read(Path(scratch) / "executed.ipynb", 4)
            raise NotebookError(_describe(path, failed) or f"{path.name} failed: {error}") from None
        except DeadKernelError:
            reason = "its kernel died. Did it call exit(), or run out of memory?"
            raise NotebookError(f"{path.name} failed: {reason}") from None
    # papermill takes sys.exit() for success.
    if problem := _describe(path, notebook):
        raise NotebookError(problem)
    for key in ("input_path", "output_path"):
        notebook.metadata.papermill.pop(key, None)
    if with_recorder:
        _, *notebook.cells, last = notebook.cells
        carried = [output.get("metadata", {}).get("lopsided", {}) for output in last.outputs]
        notebook.metadata["lopsided_used"] = next(one["used"] for one in carried if "used" in one)
    return notebook


@contextlib.contextmanager
def two_at_a_time(runs: Sequence[Callable[[], Any]]) -> Iterator[Iterable[Callable[[], Any]]]:
    """Start the runs, two at a time. Leaving the context ends those that remain.

    It gives the runs in the order in which they end, each as a function that returns its result.
    """
    with ThreadPoolExecutor(2) as pool:
        futures = [pool.submit(run) for run in runs]
        try:
            yield (future.result for future in as_completed(futures))
        finally:
            running = {future for future in futures if not future.cancel() and not future.done()}
            while running:  # again and again, since a kernel may be only starting
                _kill(psutil.Process().children(recursive=True))
                running = wait(running, timeout=0.2).not_done


def _prepared(path: Path, parameters: Mapping[str, Any]) -> NotebookNode:
    """The parameters follow every cell that sets them. papermill would let a second one win."""
    notebook = read(path, 4)
    source = PythonTranslator.codify(dict(parameters))
    cells = []
    is_injected = False
    for number, cell in enumerate(notebook.cells, 1):
        cell.metadata["lopsided_number"] = number
        cells.append(cell)
        if parameters and {"parameters", _INJECTED} & {*cell.metadata.get("tags", [])}:
            cells.append(_new_cell(notebook, source, _INJECTED))
            is_injected = True
    if parameters and not is_injected:
        cells.insert(0, _new_cell(notebook, source, _INJECTED))
    notebook.cells = cells
    return notebook


def _new_cell(notebook: NotebookNode, source: str, *tags: str) -> NotebookNode:
    cell = v4.new_code_cell(source)
    cell.metadata.tags = list(tags)
    if notebook.nbformat_minor < 5:
        del cell["id"]
    return cell


def _describe(path: Path, notebook: NotebookNode) -> str:
    """Why the notebook stopped, if it did. The cell is counted as in the user's file."""
    cautions = []
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            cautions += output.get("metadata", {}).get("lopsided", {}).get("cautions", [])
        number = cell.metadata.pop("lopsided_number", None)
        errors = [output for output in cell.get("outputs", []) if output.output_type == "error"]
        if not errors and cell.metadata.get("papermill", {}).get("status") != "failed":
            continue
        lines = [f"    {line}" for line in cell.source.splitlines()[:12]]
        for error in errors[:1]:
            lines.append(f"{error.ename}: {error.evalue}")
            lines += re.findall(r"In replication \d+ of the design .*", error.traceback[-1])[:1]
        if not errors or errors[0].ename == "SystemExit":
            lines.append("It stopped there, and did not reach its end.")
        # A study's caution, such as that an estimator always failed, may well be the cause.
        lines += [f"Before that: {one}" for one in cautions if one not in "".join(lines)]
        return "\n".join([f"{path.name} failed in cell {number}:", *lines])
    return ""


def _family(manager: Any) -> list[psutil.Process]:
    """The kernel and its workers, if it is still running."""
    process = getattr(manager.provisioner, "process", None)
    if process is None or process.poll() is not None:
        return []
    with contextlib.suppress(psutil.NoSuchProcess):
        kernel = psutil.Process(process.pid)
        return [kernel, *kernel.children(recursive=True)]
    return []


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            # joblib's tracker ends by itself, once it has freed the workers' semaphores.
            if "resource_tracker" not in " ".join(process.cmdline()):
                process.kill()
