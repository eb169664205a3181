"""Running `turtlegate review`, and using its page as a person does."""

import shutil
import subprocess
from contextlib import contextmanager

import pytest
from html_pages import chromium
from study_helpers import COMMAND

PATIENCE = 120  # seconds


@contextmanager
def serving(folder, *words):
    """The process, and the address on its first line."""
    command = [*COMMAND, "review", str(folder), "--no-browser", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        try:
            yield process, process.stdout.readline().strip()
        finally:
            process.terminate()


@contextmanager
def browsing(address, profile):
    driver = shutil.which("chromedriver") or pytest.skip("Chromium's driver is not installed")
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, flags = chromium(profile)
    for flag in [*flags, "--window-size=1400,900"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.get(address)
        yield ReviewPage(browser)


class ReviewPage:
    """Each action returns once the page has drawn its result."""

    def __init__(self, browser):
        self.browser = browser
        self.settle()

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def texts(self, selector):
        return self.browser.execute_script(
            "return [...document.querySelectorAll(arguments[0])].map((node) => node.textContent)", selector
        )

    def settle(self):
        from selenium.webdriver.support.wait import WebDriverWait

        WebDriverWait(self.browser, PATIENCE, 0.05).until(
            lambda _: self.find("body").get_attribute("aria-busy") == "false"
        )

    def click(self, selector):
        self.find(selector).click()
        self.settle()

    def choose(self, selector, text):
        from selenium.webdriver.support.select import Select

        Select(self.find(selector)).select_by_visible_text(text)
        self.settle()

    def type(self, selector, text):
        self.browser.execute_script("arguments[0].focus(); arguments[0].select()", self.find(selector))
        self.browser.switch_to.active_element.send_keys(text + "\n")
        self.settle()

    def open(self, title):
        """Click on a row of the tree."""
        rows = self.browser.find_elements("css selector", "#tree button")
        next(row for row in rows if row.get_attribute("title").startswith(f"{title}: ")).click()
        self.settle()

    def tree(self):
        """By path, the events and the percentage that each row shows."""
        rows = self.browser.execute_script(
            "return [...document.querySelectorAll('#tree button')]"
            ".map((row) => [row.dataset.path, Number(row.dataset.events), row.lastChild.textContent])"
        )
        return {path: (events, percent) for path, events, percent in rows}

    def point(self, across, up, figure=0):
        """The window's pixel at these shares of a plot's axes."""
        frame = self.browser.find_elements("css selector", "#plots rect.frame")[figure].rect
        return round(frame["x"] + across * frame["width"]), round(frame["y"] + (1 - up) * frame["height"])

    def drag(self, marker, across, up, figure=0):
        """Take hold of a marker's line, and let go of it at a point of the plot."""
        line = self.browser.find_elements("css selector", f'.handle[data-marker="{marker}"] .grip')[figure]
        start = self.browser.execute_script(
            "const [line] = arguments, point = line.getPointAtLength(0.2 * line.getTotalLength());"
            "const own = new DOMPoint(point.x, point.y).matrixTransform(line.getScreenCTM());"
            "return [Math.round(own.x), Math.round(own.y)]",
            line,
        )
        end = self.point(across, up, figure)
        middle = [(one + other) // 2 for one, other in zip(start, end, strict=True)]
        self._point(
            lambda at: (
                at.move_to_location(*start).pointer_down().move_to_location(*middle).move_to_location(*end).pointer_up()
            )
        )

    def draw(self, corners, name):
        self.click("#draw")
        for corner in [*corners, corners[0]]:
            self._point(lambda at, corner=corner: at.move_to_location(*self.point(*corner)).click())
        self.type("#polygon-name", name)

    def _point(self, moves):
        from selenium.webdriver.common.actions.action_builder import ActionBuilder

        actions = ActionBuilder(self.browser, duration=30)
        moves(actions.pointer_action)
        actions.perform()
        self.settle()
