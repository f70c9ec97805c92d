import shutil

import pytest

from tests.support import absent, needs
from tests.widgets.driving import new_page, serving


@pytest.fixture
def lab_url(tmp_path):
    needs("jupyterlab")
    with serving("lab", tmp_path) as url:
        yield url


@pytest.fixture
def app_url(tmp_path):
    needs("voila")
    with serving("app", tmp_path) as url:
        yield url


@pytest.fixture
def page():
    playwright = needs("playwright.sync_api")
    playwright.expect.set_options(timeout=60_000)
    if not shutil.which("chromium"):
        absent("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        page = new_page(driver)
        yield page
        page.context.browser.close()


@pytest.fixture
def made():
    """Makes panels that have caught up, and closes them afterwards."""
    panels = []

    def make(kind, model):
        panels.append(kind(model))
        panels[-1].wait()
        return panels[-1]

    yield make
    for panel in panels:
        panel.close()
