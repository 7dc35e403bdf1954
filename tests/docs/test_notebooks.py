"""The notebooks run from top to bottom, and what is stored of them names no machine."""

import re

import nbclient
import nbformat
import pytest

import mpdist
from tests.support.shell import ROOT

NOTEBOOKS = ROOT / "docs" / "notebooks"


def outputs_of(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def text_of(notebook):
    return "\n".join(
        output.get("text") or output["data"]["text/plain"] for output in outputs_of(notebook)
    )


@pytest.fixture
def run_notebook(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    monkeypatch.chdir(tmp_path)

    def run(name):
        notebook = nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)
        nbclient.NotebookClient(notebook).execute()
        assert any("image/png" in output.get("data", {}) for output in outputs_of(notebook))
        return text_of(notebook)

    return run


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_as_run_once_and_names_no_path(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    assert not re.search(r"(?<![\w.])/\w+/|Warning|Traceback", text_of(notebook))


@pytest.mark.slow
def test_the_researchers_notebook_interrupts_and_resumes_a_sweep(run_notebook):
    shown = run_notebook("researcher")
    assert "Stopped." in shown
    assert "24 runs are finished, and 0 were solved twice." in shown
    runs = mpdist.load_runs("results/projects")
    assert list(runs["status"]) == ["certified"] * 24


@pytest.mark.slow
def test_the_planners_notebook_ends_in_a_checked_proof(run_notebook):
    shown = run_notebook("planner")
    stored = text_of(nbformat.read(NOTEBOOKS / "planner.ipynb", as_version=4))
    assert re.search(r"certified: \d+ members, .* \(exact\)", shown)
    assert "The proof holds." in shown
    assert "Warning" not in shown
    # Another pool within the tolerance gives nearly the same envelope.
    now, then = (int(re.search(r"at least (\d+) MW", text)[1]) for text in (shown, stored))
    assert now == pytest.approx(then, rel=0.2)
    assert (
        0 < now <= mpdist.Pool.load("island.parquet").quantities({"w": "*p_nom[wind]"})["w"].min()
    )
