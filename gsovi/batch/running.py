"""Running source.ipynb with papermill, and telling truly why it did not reach its end."""

import os
import signal
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import papermill
import psutil
from jupyter_client import AsyncKernelManager
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_output
from traitlets.config import Config

from gsovi.batch.kernel import EXPECTED

KILLED = -9  # the status of a process after SIGKILL, which is how the system reclaims memory
CHANGED_FOLDER = (
    "The notebook changed its working folder, and output_dir is relative to the first one: "
    "take Path(output_dir).resolve() before that"
)


class Exited(Exception):
    """A cell called `exit()`. The kernel would run further cells for a moment, and then die."""


class Witness:
    """Keeps what papermill does not. nbclient calls its `on_` methods, with keywords."""

    def __init__(self, home: Path) -> None:
        self.home = home.resolve()
        self.kernel: Any = None  # its process
        self.count = 0
        self.cell = "the start"  # names the last cell that began
        self.error = ""  # the last that the kernel reported
        self.remark = ""

    def on_cell_execute(self, cell: NotebookNode, **_: object) -> None:
        self.count += 1
        self.cell = _name_cell(self.count, cell.source)

    def on_cell_executed(
        self, cell: NotebookNode, execute_reply: dict[str, Any], **_: object
    ) -> None:
        with suppress(psutil.Error, OSError):
            process = psutil.Process(self.kernel.pid)
            if not self.home.samefile(process.cwd()):
                self.remark = CHANGED_FOLDER

        reply = execute_reply["content"]
        has_failed = reply["status"] == "error"
        if EXPECTED in cell.metadata.tags:
            cell.outputs = [_hidden_if_an_error(output) for output in cell.outputs]
            has_failed = False
        if has_failed:
            self.error = f"{reply['ename']}: {reply['evalue']}"
        asks_to_exit = any(item["source"] == "ask_exit" for item in reply.get("payload", []))
        if asks_to_exit or (has_failed and reply["ename"] == "SystemExit"):
            self.remark = f"The notebook called exit() in {self.cell}"
        if asks_to_exit and not has_failed:
            raise Exited

    def cause_of_death(self) -> str:
        status = self.kernel.poll()
        if status == KILLED:
            return "the kernel was killed, perhaps for lack of memory"
        if status and status < 0:
            return f"the kernel died of a signal ({signal.strsignal(-status)})"
        return f"the kernel died, with exit status {status}"


def run_notebook(home: Path) -> tuple[str, str]:
    """Returns what went wrong, and a remark that would explain a missing file. Either may be "".

    The notebook runs in `home`, somewhere within the current folder.
    """
    witness = Witness(home)

    class Manager(AsyncKernelManager):
        async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
            await super().start_kernel(**options)
            witness.kernel = self.provisioner.process  # type: ignore[union-attr]

    scratch = os.path.relpath(".", home)  # relative, because a socket's path must be short
    connection = {"connection_file": f"{scratch}/kernel.json"}
    if os.name != "nt":
        # Socket files are private and, unlike ports, cannot collide between parallel runs.
        connection |= {"transport": "ipc", "ip": f"{scratch}/kernel"}
    failure = ""
    try:
        papermill.execute_notebook(
            "source.ipynb",
            "executed.ipynb",
            kernel_name="gsovi",
            progress_bar=False,
            cwd=home,
            stdout_file=sys.stdout,
            config=Config({"KernelManager": connection}),
            kernel_manager_class=Manager,
            on_cell_execute=witness.on_cell_execute,
            on_cell_executed=witness.on_cell_executed,
        )
    except Exited:
        pass  # as papermill takes sys.exit()
    except papermill.PapermillExecutionError as error:
        # A misused magic leaves no traceback in the notebook, which is where papermill looks.
        cause = f"{error.ename}: {error.evalue}" if error.traceback else witness.error
        failure = f"{_name_cell(error.exec_count, error.source)}: {cause}"
    except DeadKernelError:
        failure = f"{witness.cell}: {witness.cause_of_death()}"
    return failure, witness.remark


def _hidden_if_an_error(output: NotebookNode) -> NotebookNode:
    """papermill fails on any error that it finds. `kernel.remove_run_metadata` puts this back."""
    if output.output_type != "error":
        return output
    return new_output("display_data", metadata={EXPECTED: output})


def _name_cell(count: int, source: str) -> str:
    first_line = source.strip().partition("\n")[0]
    return f"cell In [{count}] ({first_line})"
