"""The notebooks are stored without output, use only public names, and run."""

import ast
import os
import re
import sys
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

import adcam

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_tutorial_lists_them_all():
    tutorial = (NOTEBOOKS[0].parents[1] / "docs" / "tutorial.md").read_text()
    assert re.findall(r"notebooks/([\w.-]+)", tutorial) == [path.name for path in NOTEBOOKS]


@each_notebook
def test_it_is_stored_without_output(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert not any(cell.outputs or cell.execution_count for cell in code_cells(notebook))


@each_notebook
def test_it_uses_only_public_names(path):
    source = "\n".join(cell.source for cell in code_cells(nbformat.read(path, as_version=4)))
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("adcam"):
            assert node.module == "adcam.pieces"
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "adcam" or node.attr in adcam.__all__


@each_notebook
def test_it_runs_on_shipped_data_and_draws(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    # With no folders to search, the kernel is this Python, whatever else is installed.
    connection = {"ip": "127.0.0.1", "connection_file": str(tmp_path / "kernel.json")}
    manager = AsyncKernelManager(kernel_name="python3", **connection)
    manager.kernel_spec_manager.kernel_dirs = []
    assert manager.kernel_spec.argv[0] == sys.executable
    client = NotebookClient(notebook, manager, timeout=900)
    private = {name: str(tmp_path / name) for name in ("ADCAM_DATA", "IPYTHONDIR")}
    client.execute(cwd=tmp_path, env=os.environ | private, cleanup_kc=True)

    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    shown = [output.get("data", {}) for output in outputs]
    assert any("image/svg+xml" in each for each in shown)
    assert not any("NOT CONVERGED" in text for each in shown for text in each.values())
    assert not any("Warning:" in each.text for each in outputs if each.get("name") == "stderr")
