import shutil

import pytest

from support import absent

FLAGS = [
    "--enable-unsafe-swiftshader",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
]

# Without a graphics card, drawing the scene flat out takes every core from the stage and from other tests.
REST_BETWEEN_FRAMES = """
const draw = window.requestAnimationFrame.bind(window);
window.requestAnimationFrame = callback => setTimeout(() => draw(callback), 400);
window.cancelAnimationFrame = clearTimeout.bind(window);
"""


@pytest.fixture
def page():
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        absent("needs chromium on the path")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        page = browser.new_page(viewport={"width": 1100, "height": 720})
        page.add_init_script(REST_BETWEEN_FRAMES)
        page.set_default_timeout(60_000)
        yield page
        browser.close()
