"""`review`."""

import os
import sys
import threading
import webbrowser
from pathlib import Path
from urllib.parse import urlsplit

import click

from turtlegate.cli import options
from turtlegate.cli.console import say


@click.command(short_help="Check and correct the gates in a browser.")
@click.argument("folder", type=options.PATH, metavar="DIR")
@click.option("--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="[default: any that is free]")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def review(folder: Path, port: int, no_browser: bool) -> None:
    """Open a page on this computer in which to check and correct the results in DIR.

    Save writes DIR/edits.csv, and Apply corrects the results. The first line that is printed is the page's address.
    """
    from turtlegate.review.server import serve

    def when_ready(address: str) -> None:
        own = urlsplit(address).port
        say(address, result=True)
        say(f"to open it from another computer, first run there: ssh -N -L {own}:127.0.0.1:{own} THIS_COMPUTER")
        say("press Ctrl-C to stop; saved edits are kept")
        if not no_browser and _has_a_screen():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    serve(folder, port, when_ready)


def _has_a_screen() -> bool:
    """On a cluster, Python would otherwise start a text browser in the terminal."""
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
