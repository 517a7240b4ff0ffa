"""The build survives a kernel that dies as it starts."""

import nbformat
import papermill
import pytest

from book._tools.execute import execute


@pytest.mark.parametrize(
    ("error", "starts"), [("Kernel died before replying to kernel_info", 2), ("Kernel died", 1)]
)
def test_only_a_kernel_that_never_started_gets_a_second_start(error, starts, tmp_path, monkeypatch):
    calls = []

    def fail(*arguments, **options):
        calls.append(arguments)
        raise RuntimeError(error)

    monkeypatch.setattr(papermill, "execute_notebook", fail)
    nbformat.write(nbformat.v4.new_notebook(), tmp_path / "empty.ipynb")
    with pytest.raises(RuntimeError):
        execute(tmp_path / "empty.ipynb", tmp_path / "run" / "empty.ipynb")
    assert len(calls) == starts
