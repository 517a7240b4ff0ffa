"""Run a notebook with papermill, and say which cell failed if one does."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import papermill
from jupyter_client.manager import AsyncKernelManager

_CELL_TIMEOUT_SECONDS = 600


class NotebookError(Exception):
    """A cell raised."""


class _PrivateKernel(AsyncKernelManager):
    """Encrypts its local connection, about whose absence every kernel would print a warning."""

    def __init__(self, **options: Any) -> None:
        super().__init__(transport_encryption="auto", **options)


def _with_a_kernel(source: Path, target: Path, **options: Any) -> None:
    """Jupyter picks a kernel's ports and frees them before the kernel binds them, so a kernel that
    starts beside it can take one. No cell has run by then, and a second start gets new ports."""
    try:
        papermill.execute_notebook(source, target, **options)
    except RuntimeError as error:
        if "before replying" not in str(error):  # Jupyter has no class for this error
            raise
        papermill.execute_notebook(source, target, **options)


def execute(source: Path, target: Path, parameters: Mapping[str, object] | None = None) -> None:
    # Notebooks run side by side, so threads inside each would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        _with_a_kernel(
            source,
            target,
            parameters=parameters,
            cwd=target.parent,
            progress_bar=False,
            kernel_manager_class=_PrivateKernel,
            shutdown_kernel="immediate",
            request_save_on_cell_execute=False,
            execution_timeout=_CELL_TIMEOUT_SECONDS,
        )
    except papermill.PapermillExecutionError as error:
        raise NotebookError(
            f"{source.name} failed in cell {error.cell_index + 1} (In [{error.exec_count}]):\n\n"
            f"{error.source}\n\n{error.ename}: {error.evalue}\n\nThe traceback is in {target}"
        ) from None
