"""A reader who has only the site, under a subpath of a static host, follows its pages."""

import ast
import json
import shlex
import shutil
import socket
import subprocess
import time

import nbformat
import numpy as np
import pytest
from playwright.sync_api import expect

import mpli

NOTEBOOK = "theorem2"
PATIENCE = 180  # seconds for JupyterLab to start on a busy machine


@pytest.fixture
def site(root, serve, tmp_path):
    shutil.copytree(root / "_build/html", tmp_path / "host/some/where")
    return serve(tmp_path / "host") + "some/where/"


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        context.route(lambda url: not url.startswith(("http://127.0.0.1:", "file:")), refuse)
        yield context.new_page()


def refuse(route):
    route.abort()


def turn_to(page, name):
    page.locator(f"nav.bd-links a[href$='/{name}']").click()
    page.wait_for_url(f"**/{name}")


def download(page, link, folder):
    with page.expect_download() as event:
        link.click()
    path = folder / event.value.suggested_filename
    event.value.save_as(path)
    return path


def verdicts(path):
    return [(claim["item"], claim["verdict"]) for claim in json.loads(path.read_text())["claims"]]


def reproduce_the_results(page, reader):
    section = page.locator("#the-command-and-its-files")
    download(page, section.get_by_role("link", name="the package"), reader.folder)
    install, *_, reproduce = section.locator("pre").all_inner_texts()
    reader.run("sh", "-c", install)
    assert reader.run(reader.bin / "mpli", "--version") == f"mpli {mpli.__version__}\n"
    assert "0 failed" in reader.run("sh", "-c", reproduce)

    def reference(name):
        return download(page, page.locator("#downloads").get_by_text(name).first, reader.folder)

    results = reader.folder / "results"
    assert verdicts(results / "claims.json") == verdicts(reference("claims.json"))
    for name in ("figure1.csv", "figure2.csv"):
        rerun, ours = (np.genfromtxt(p, delimiter=",") for p in (results / name, reference(name)))
        np.testing.assert_allclose(rerun[1:, 1:], ours[1:, 1:], rtol=1e-7, equal_nan=False)


def see_the_notebook_open(page, reader, command):
    """JupyterLab asks for a browser, and is given a script that notes the address."""
    address, script = reader.folder / "address", reader.folder / "browser"
    script.write_text(f'#!/bin/sh\nprintf %s "$1" >{address}.part && mv {address}.part {address}\n')
    script.chmod(0o755)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    options = ["--allow-root", "--ip=127.0.0.1", f"--port={port}"]
    offline = ["--LabApp.extension_manager=readonly", "--LabApp.news_url=None"]
    variables = reader.variables | {"BROWSER": str(script), "HOME": str(reader.folder)}
    with subprocess.Popen(
        [*shlex.split(command), *options, *offline], cwd=reader.folder, env=variables
    ) as lab:
        try:
            deadline = time.monotonic() + PATIENCE
            while not address.exists():
                assert lab.poll() is None and time.monotonic() < deadline
                time.sleep(0.2)
            page.goto(address.read_text())
            for shown in (page.locator(".jp-Notebook h1").first, page.get_by_text("| Idle")):
                expect(shown).to_be_visible(timeout=1000 * PATIENCE)
        finally:
            lab.terminate()


def run_a_notebook(page, reader):
    box = page.locator(".run-notebook")
    notebook, _ = [download(page, link, reader.folder) for link in box.locator("a.download").all()]
    install, launch = box.locator("pre").inner_text().splitlines()
    reader.run("sh", "-c", install)
    see_the_notebook_open(page, reader, launch)
    reader.run(reader.bin / "jupyter-execute", "--output=ran", notebook.name)
    assert (reader.folder / "ran.ipynb").exists()


def imports_of(path):
    for cell in nbformat.read(path, 4).cells:
        if cell.cell_type == "code":
            for node in ast.walk(ast.parse(cell.source)):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    yield ast.unparse(node)


def test_a_reader_reruns_from_the_site_alone(root, site, page, pins, new_environment):
    """One test, since each step needs the environment as the one before left it."""
    reader = new_environment()
    reader.variables["PIP_CONSTRAINT"] = str(pins)

    page.goto(site)
    turn_to(page, "rerun.html")
    reproduce_the_results(page, reader)

    turn_to(page, f"{NOTEBOOK}.html")
    run_a_notebook(page, reader)

    # The other notebooks are run alone by test_archive.py. Here we see that they lack no library.
    notebooks = root.glob("_build/html/_sources/book/*/*.ipynb")
    imports = sorted({line for path in notebooks for line in imports_of(path)})
    assert "import mpli" in imports
    reader.run("python", "-c", "\n".join(imports))
