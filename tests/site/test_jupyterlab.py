"""The notebook for a reader's own data, in a real JupyterLab with a real kernel."""

import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from book._tools import ROOT
from book._tools.execute import NotebookError, execute

pytestmark = pytest.mark.xdist_group("your_data_in_lab")
PATIENCE = 180_000  # milliseconds


def run_all(page):
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells').then(() => true)")


def set_parameters(page, line):
    source = "jupyterapp.shell.currentWidget.content.widgets[1].model.sharedModel.source"
    page.evaluate(f"line => {source} += '\\n' + line", line)


def upload(page, kind, path):
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name=f"Upload {kind}").click()
    chooser.value.set_files(path)
    shows(page, f"{path.name}: now run all cells again")


def shows(page, text):
    expect(page.locator(".jp-OutputArea").get_by_text(text).first).to_be_visible(timeout=PATIENCE)


def restart(page):
    context = "jupyterapp.shell.currentWidget.sessionContext"
    page.evaluate(f"{context}.restartKernel().then(() => true)")
    page.wait_for_function(f"{context}.session.kernel.status == 'idle'")
    time.sleep(1)  # the widgets reconnect


def recordings(folder, size, gain=1):
    rng = np.random.default_rng(0)
    pulses = 1.6 * np.exp(-2 * np.linspace(-2, 2, 32) ** 2) + rng.normal(size=(600, 32))
    np.savetxt(folder / "pulses.csv", pulses, delimiter=",")
    np.save(folder / "noise.npy", rng.normal(size=size) * np.repeat([1, gain], size // 2))


@pytest.mark.weekly  # it runs the notebook five times
def test_a_large_upload_is_used_outlasts_a_restart_and_can_be_cleared(lab, tmp_path):
    (mine := tmp_path / "mine").mkdir()
    recordings(mine, 1_600_000)  # 12.8 MB, and Jupyter drops a message of over 10
    weights = tmp_path / "w.csv"
    weights.write_text("earlier")
    page = lab("your_data.ipynb")
    set_parameters(page, 'weights_file, fa_probability = "w.csv", 1e-3')
    run_all(page)
    shows(page, "is untouched")
    assert weights.read_text() == "earlier"

    upload(page, "noise", mine / "noise.npy")
    upload(page, "pulses", mine / "pulses.csv")
    run_all(page)
    shows(page, "1,600,000 samples")
    shows(page, "Build the “plain matched” detector")
    assert (tmp_path / "w.csv.1.bak").read_text() == "earlier"
    own = weights.read_text()

    restart(page)
    run_all(page)
    shows(page, "1,600,000 samples")

    set_parameters(page, 'noise_file = "other.npy"')
    run_all(page)
    shows(page, "but 'noise.npy' was uploaded too")
    expect(page.locator(".jp-OutputArea").get_by_text("written to")).to_have_count(0)

    for kind in "noise", "pulses":
        page.get_by_role("button", name=f"Clear {kind}").click()
        expect(page.get_by_role("button", name=f"Clear {kind}")).to_be_hidden(timeout=PATIENCE)
    set_parameters(page, "noise_file = None")
    run_all(page)
    shows(page, "These data are made up")
    assert weights.read_text() == own
    assert [path.name for path in tmp_path.glob("*.bak")] == ["w.csv.1.bak"]
    assert sorted(path.name for path in mine.iterdir()) == ["noise.npy", "pulses.csv"]


def test_untrusted_papermill_output_has_the_verdict_on_its_first_screen(lab, tmp_path):
    recordings(tmp_path, 200_000, gain=2)
    parameters = {
        "pulses_file": "pulses.csv",
        "noise_file": "noise.npy",
        "fa_probability": 1e-3,
        "weights_file": "weights.csv",
    }
    with pytest.raises(NotebookError):
        execute(ROOT / "notebooks" / "your_data.ipynb", tmp_path / "report.ipynb", parameters)
    page = lab("report.ipynb")
    assert not page.evaluate("jupyterapp.shell.currentWidget.content.widgets.at(-2).model.trusted")
    for text in "Not ready: 2 tests failed", "do not agree", "noise drifts":
        found = page.locator(".jp-RenderedHTML").get_by_text(text).first
        expect(found).to_be_in_viewport(ratio=1, timeout=PATIENCE)
    expect(page.locator(".jp-OutputArea").get_by_text(re.compile("Build"))).to_have_count(0)
    pictures = page.locator(".jp-OutputArea img")
    expect(pictures).to_have_count(4)
    assert all(pictures.evaluate_all("all => all.map(img => img.naturalWidth)"))
    links = page.locator(".jp-OutputArea a")
    assert links.count() == 0  # JupyterLab would disable a download
