"""Executing one notebook by papermill, on this interpreter, leaving no process behind."""

import contextlib
import logging
import re
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode, read
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from lopsided.errors import LopsidedError
from lopsided.workbench.settings import Settings

# A shutdown request would wait for joblib's tracker, which in turn waits for the kernel.
_EXIT = "import os; os.dup2(os.open(os.devnull, os.O_WRONLY), 2); get_ipython().ask_exit()"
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


def execute(path: Path, parameters: Mapping[str, Any], settings: Settings) -> NotebookNode:
    """The executed notebook. It runs in its own folder, as it does in Jupyter."""
    logging.getLogger("papermill").setLevel(logging.ERROR)
    environment = settings.environment()
    environment["PYTHONWARNINGS"] = f"{environment.get('PYTHONWARNINGS', '')},{_QUIET_TRACKER}"
    with tempfile.TemporaryDirectory() as scratch:
        # papermill would read braces in the user's path as a template.
        copy = Path(scratch) / "notebook.ipynb"
        copy.write_bytes(path.read_bytes())
        try:
            notebook = papermill.execute_notebook(
                copy,
                Path(scratch) / "executed.ipynb",
                dict(parameters),
                engine_name="lopsided",
                kernel_name="python3",
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                environment=environment,
                folder=str(path.parent),
            )
        except papermill.PapermillExecutionError as error:
            raise NotebookError(_describe(path, error, bool(parameters))) from None
        except DeadKernelError:
            raise NotebookError(f"{path.name} failed: its kernel died. Out of memory?") from None
    for key in ("input_path", "output_path"):
        notebook.metadata.papermill.pop(key, None)
    return notebook


def _describe(path: Path, error: Any, injected: bool) -> str:
    """The cell is counted as in the user's file, without the one that papermill adds."""
    tagged = ["parameters" in cell.metadata.get("tags", []) for cell in read(path, 4).cells]
    shifted = injected and error.cell_index > (tagged.index(True) if any(tagged) else -1)
    source = "\n".join(f"    {line}" for line in error.source.splitlines()[:12])
    notes = re.findall(r"In replication \d+ of the design .*", error.traceback[-1])
    problem = "\n".join([f"{error.ename}: {error.evalue}", *notes[:1]])
    return f"{path.name} failed in cell {error.cell_index + 1 - shifted}:\n{source}\n{problem}"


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
