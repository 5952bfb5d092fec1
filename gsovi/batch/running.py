"""Running source.ipynb with papermill's client, and telling truly why it did not reach its end."""

import ast
import json
import os
import re
import signal
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient.exceptions import DeadKernelError
from nbclient.util import run_sync
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager

from gsovi.batch.digests import SEAL, cells_digest
from gsovi.batch.folds import saved_fold
from gsovi.console import Console
from gsovi.paper.files import CHECK, PACKAGE, write_file

EXPECTED = "raises-exception"  # Jupyter's tag for a cell whose error does not stop the notebook
# In a kernel, the 1 of exit(1) would mean keep_kernel, and exit(error) would never get an answer.
# This makes them sys.exit. After a plain exit() the kernel stays, to answer our last questions.
EXIT_AS_IN_PYTHON = """
def _exit(self, status=None, *, keep_kernel=True, leave=type(exit).__call__):
    if status:
        raise SystemExit(status)
    leave(self, keep_kernel=True)

type(exit).__call__ = _exit
del _exit
"""
# What the kernel is asked at the end: the file of each module. `getattr` could start an import.
MODULES = """__import__("json").dumps({
    name: f"{__import__('inspect').getattr_static(module, '__file__', '')}"
    for name, module in __import__("sys").modules.copy().items()
})"""
KILLED = -9  # the status of a process after SIGKILL, which is how the system reclaims memory


class Exited(Exception):
    """A cell called `exit()` or `sys.exit()`, with no status that means a failure."""


class Failed(Exception):
    """Its text is the cause."""


class Runner(PapermillNotebookClient):
    """Goes by the kernel's replies. `papermill.execute_notebook` fails on any error that shows."""

    place = "the start"  # names the last cell that began
    modules: dict[str, str] = {}  # the file of each that the notebook imported

    def papermill_execute_cells(self) -> None:
        try:
            with suppress(Exited):
                super().papermill_execute_cells()
            match run_sync(self._ask)("", modules=MODULES):
                case {"user_expressions": {"modules": {"data": {"text/plain": as_shown}}}}:
                    self.modules = json.loads(ast.literal_eval(as_shown))
                case _:
                    raise Failed("the kernel could not say which modules it had imported")
        except DeadKernelError:
            raise Failed(_cause_of_death(self.km.provisioner.process.poll())) from None

    def on_cell_execute(self, cell: nbformat.NotebookNode, **_: object) -> None:
        first_line, _newline, _rest = cell.source.strip().partition("\n")
        self.place = f"cell In [{self.code_cells_executed + 1}] ({first_line})"

    async def on_cell_executed(
        self, cell: nbformat.NotebookNode, execute_reply: dict[str, Any], **_: object
    ) -> None:
        may_raise = EXPECTED in cell.metadata.tags
        has_exited = False
        match execute_reply["content"]:
            case {"ename": "NoneType"}:
                pass  # its code raised nothing, but its last value could not be shown
            case {"ename": "SystemExit", "evalue": "" | "0"}:
                has_exited = not may_raise
            case {"ename": kind, "evalue": cause} if not may_raise:
                raise Failed(f"{kind}: {cause}")
            case {"payload": payloads}:
                has_exited = "ask_exit" in [payload["source"] for payload in payloads]
        check = cell.metadata.get(CHECK)
        if check:
            match await self._ask(check):
                case {"evalue": cause}:
                    raise Failed(cause)
        if has_exited:
            raise Exited

    async def _ask(self, code: str, **expressions: str) -> dict[str, Any]:
        """The kernel's reply. The code gets no number, and stays out of the history."""
        request = self.kc.execute(code, silent=True, user_expressions=expressions)
        reply = await self.async_wait_for_reply(request)
        return reply["content"]


def run_notebook(scratch: Path, home: str) -> dict[str, object]:
    """Write executed.ipynb, and return the run's report. `home` is the notebook's folder."""
    notebook = nbformat.read("source.ipynb", as_version=4)
    metadata = notebook.metadata.copy()
    notebook.metadata.papermill = {}
    manager = NotebookExecutionManager(notebook, progress_bar=False)
    manager.notebook_start()

    os.chdir(home)
    back = os.path.relpath(scratch)  # relative, because a socket's path must be short
    # With no folder to look in, the kernel is this interpreter's, and not another named python3.
    only_ours = KernelSpecManager(kernel_dirs=[])
    kernel = AsyncKernelManager(kernel_spec_manager=only_ours)
    kernel.connection_file = f"{back}/kernel.json"
    if os.name != "nt":
        # Socket files are private and, unlike ports, cannot collide between parallel runs.
        kernel.transport = "ipc"
        kernel.ip = f"{back}/kernel"
    runner = Runner(
        manager,
        km=kernel,
        extra_arguments=[f"--IPKernelApp.code_to_run={EXIT_AS_IN_PYTHON}"],
        allow_errors=True,  # they are for us to judge
        stdout_file=Console(sys.stdout),
    )
    error = ""
    try:
        runner.execute(cleanup_kc=True)
    except Failed as cause:
        error = f"{runner.place}: {cause}"

    _remove_traces(notebook, scratch)
    notebook.metadata = {**metadata, SEAL: cells_digest(notebook)}
    write_file(scratch / "executed.ipynb", f"{nbformat.writes(notebook)}\n".encode())
    return {"error": error, "modules": runner.modules}


def _cause_of_death(status: int) -> str:
    if status == KILLED:
        return "the kernel was killed, perhaps for lack of memory"
    if status < 0:
        return f"the kernel died of a signal ({signal.strsignal(-status)})"
    return f"the kernel died, with exit status {status}"


def _remove_traces(notebook: nbformat.NotebookNode, scratch: Path) -> None:
    """Drop the run's times and paths, so that equal results give equal notebooks.

    A warning names the file that gave it, and %cd names the scratch folder.
    """
    folders = [str(scratch), sys.prefix, sys.base_prefix, str(PACKAGE.parent)]
    longest_first = sorted(folders, key=len, reverse=True)  # one may lie within another
    temporary = re.escape(tempfile.gettempdir())
    others = "|".join(map(re.escape, longest_first))
    any_folder = rf"(?<![\w/.])({temporary}[/\\]ipykernel_\d+|{others})(?=[/\\])"
    for cell in notebook.cells:
        tags = {"tags": cell.metadata.tags} if cell.metadata.tags else {}
        cell.metadata = {**saved_fold(cell), **tags}
        for output in cell.get("outputs", []):
            if output.output_type == "stream":
                output.text = re.sub(any_folder, "…", output.text)
