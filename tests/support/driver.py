"""Drive the app in Chromium as a user would."""

import shutil
from base64 import b64decode
from contextlib import contextmanager
from xml.etree import ElementTree

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=30_000)
_NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, _NAMES)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=CHROMIUM, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        browser.close()


def new_profile(browser, scheme="light", height=900):
    """One person's browser. Its tabs share the work that is kept for it, and a cache."""
    size = {"width": 1280, "height": height}
    return browser.new_context(viewport=size, color_scheme=scheme, reduced_motion="reduce")


class Visitor:
    """One browser tab."""

    def __init__(self, profile, address):
        self.address, self.page = address, profile.new_page()
        self.main = self.page.get_by_test_id("stMain")
        self.sidebar = self.page.get_by_test_id("stSidebar")

    def open(self, path=""):
        self.page.goto(f"{self.address}/{path}")
        expect(self.main.locator("h1").first).to_be_visible()
        self.settle()

    def settle(self):
        """Wait until the script has run and no job is going, then check that nothing crashed."""
        app = self.page.get_by_test_id("stApp")
        for _ in range(2):
            self.page.wait_for_timeout(200)
            expect(self.page.get_by_role("button", name="Cancel")).to_have_count(0, timeout=120_000)
            expect(app).to_have_attribute("data-test-script-state", "notRunning")
        expect(self.page.get_by_test_id("stException")).to_have_count(0, timeout=1000)

    def go(self, name):
        self.sidebar.get_by_role("link", name=name).click()
        self.arrive(name)

    def arrive(self, name):
        expect(self.main.locator("h1")).to_have_text(["MNAR Explorer" if name == "Home" else name])
        self.settle()

    def button(self, name):
        """In the page, or in a menu that is open."""
        parts = self.main.or_(self.page.get_by_test_id("stPopoverBody"))
        return parts.get_by_role("button", name=name).locator("visible=true").first

    def click(self, name):
        self.button(name).click()
        self.settle()

    def switch(self, name):
        """Press one of a row of choices."""
        self.main.get_by_role("radio", name=name).first.click()
        self.settle()

    def open_sources(self):
        if self.button("Open another table").count():
            self.click("Open another table")

    def unfold(self, name):
        self.main.locator("summary", has_text=name).click()
        self.settle()

    def tab(self, name):
        self.main.get_by_role("tab", name=name).click()
        self.settle()

    def field(self, label):
        return self.main.get_by_label(label, exact=True).and_(self.main.locator("input, textarea"))

    def type(self, label, value):
        self.field(label).fill(str(value))
        self.field(label).blur()
        self.settle()

    def choose(self, label, option):
        """A list redraws as it is filtered, and can lose a click. A user would click again."""
        for _ in range(3):
            self._pick(label, option)
            several = self.main.get_by_test_id("stMultiSelect").filter(
                has=self.page.get_by_label(label, exact=True)
            )
            if not several.count() or several.locator("[data-tag]", has_text=option).count():
                return
        raise AssertionError(f"{label} did not take {option}.")

    def _pick(self, label, option):
        self.field(label).click()
        self.field(label).fill(option)
        self.page.wait_for_timeout(200)
        self.page.get_by_role("option", name=option).first.click()
        # Escape closes a list that is still open, but would clear a box that has closed.
        self.page.wait_for_timeout(200)
        if self.page.get_by_role("listbox").count():
            self.page.keyboard.press("Escape")
        self.settle()

    def name_clusters(self, *names):
        if not self.field("Name of cluster 1").is_visible():
            self.unfold("Name the clusters")
        for number, name in enumerate(names, 1):
            self.type(f"Name of cluster {number}", name)
        # The form may still be unfolding, and a key cannot miss a moving button as a click can.
        self.button("Use these names").press("Enter")

    def upload(self, path, index=0):
        self.open_sources()
        self.page.locator("input[type=file]").nth(index).set_input_files(path)
        self.page.wait_for_timeout(500)
        self.settle()

    def download(self, name):
        with self.page.expect_download() as pending:
            self.button(name).click()
        return pending.value.path()

    def save(self, key, label):
        """Through the menu of a figure, or of the first table."""
        self.main.locator(f"[class*=st-key-files-{key}]").get_by_role("button").first.click()
        with self.page.expect_download() as pending:
            self.button(label).click()
        self.page.keyboard.press("Escape")
        return pending.value

    def height(self):
        return self.page.get_by_test_id("stMainBlockContainer").bounding_box()["height"]

    def sees(self, text):
        expect(self.main).to_contain_text(text)

    def chart(self, key):
        chart = self.main.locator(f".st-key-{key}")
        expect(chart.locator(".main-svg").first).to_be_visible()
        return chart

    def dots_by_colour(self):
        """In the still picture, once the browser has been able to draw it."""
        picture = self.main.locator(".still img")
        picture.evaluate("picture => picture.decode()")
        drawing = ElementTree.fromstring(b64decode(picture.get_attribute("src").split(",")[1]))
        return {path.get("stroke"): path.get("d").count("M") for path in drawing}

    def cells(self, key):
        """The numbers printed on a heatmap, in rows as the reader sees them."""
        texts = self.chart(key).locator(".textpoint text")
        expect(texts.first).to_be_visible()
        rows = {}
        for text in texts.all():
            x, y = (float(text.get_attribute(axis)) for axis in "xy")
            rows.setdefault(round(y), []).append((x, text.text_content()))
        return [[text for _, text in sorted(row)] for _, row in sorted(rows.items())]
