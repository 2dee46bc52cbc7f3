import nbclient
import nbformat
from conftest import ROOT


def test_the_example_runs_and_shows_progress_rankings_and_figures(monkeypatch, workspace):
    monkeypatch.setenv("CROWDLAB_CACHE", str(workspace / "cache"))
    folder = ROOT / "examples/python"
    notebook = nbformat.read(folder / "tour.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    shown = [output.get("data", {}) for output in outputs]
    pages = [data["text/html"] for data in shown if "text/html" in data]
    assert sum("<progress" in page for page in pages) == 4
    assert any("keep-away" in page and "<table" in page and "image/svg+xml" in page for page in pages)
    assert any("image/png" in data for data in shown)
    assert [output.text for output in outputs if output.get("name") == "stderr" and "crowdlab" in output.text] == []
