"""Reading a page as a parser and as a browser do."""

import json
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest


class Page(HTMLParser):
    """The tags of a page, and its text section by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.sections, self.section = [], {}, "top"
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag == "section":
            self.section = dict(attributes)["id"]

    def handle_data(self, data):
        self.sections[self.section] = " ".join([*self.sections.get(self.section, "").split(), *data.split()])

    def assert_self_contained(self):
        ids = {f"#{attributes['id']}" for _, attributes in self.tags if "id" in attributes}
        for tag, attributes in self.tags:
            assert tag not in ("script", "img", "iframe") and "src" not in attributes
            assert attributes.get("href", "data:").startswith("data:") or attributes["href"] in ids
            assert not re.search(r"\b(nan|inf)\b", " ".join(v for k, v in attributes.items() if k != "href"))
        assert not re.search(r"\bnan\b|url\(|@import", " ".join(self.sections.values()))


def chromium(folder):
    """The browser, and flags that keep it on this computer. `folder` is for its profile."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser") or pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-sync", "--disable-component-update"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    return browser, [*flags, f"--user-data-dir={folder}"]


def open_in_chromium(path, folder):
    """The page's console messages, and the addresses that it asked the network for."""
    browser, flags = chromium(folder)
    flags += ["--enable-logging=stderr", "--dump-dom", f"--log-net-log={folder}.json"]
    done = subprocess.run([browser, *flags, path.as_uri()], capture_output=True, text=True, timeout=120, check=True)
    assert "</html>" in done.stdout
    events = json.loads(folder.with_suffix(".json").read_text())["events"]
    # The browser's own requests have no initiator; those of a file have the opaque one, "null".
    asked = [event["params"]["url"] for event in events if event.get("params", {}).get("initiator") == "null"]
    return [line for line in done.stderr.splitlines() if ":CONSOLE" in line], asked
