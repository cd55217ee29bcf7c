"""A headless Chromium that takes commands as lines of JSON, and answers each with one.

A command is `[name, arguments...]`. An answer is `{"value": ..., "errors": [...]}`, with the
script errors so far and any request for something other than the page's own server or file.
A script that is evaluated sees all that the page's modules export.
"""

import json
import shutil
import sys
from urllib.parse import urlsplit

from playwright.sync_api import Error, sync_playwright

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]

EXPORTS = "Object.assign({}, ...Object.values(typeof MODULES === 'object' ? MODULES : {}))"


def main():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        page = browser.new_page(viewport={"width": 1200, "height": 760})
        page.set_default_timeout(120_000)
        errors = []

        def note_request(request):
            if urlsplit(request.url).hostname not in (None, "127.0.0.1"):
                errors.append(f"asked for {request.url}")

        def evaluate(script):
            try:
                return page.evaluate(f"with ({EXPORTS}) {{ {script}\n}}")
            except Error as error:
                # The live page reloads itself when it finds another run.
                if "context was destroyed" not in error.message:
                    raise
                return None

        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("request", note_request)
        commands = {
            "open": lambda url: page.goto(url).ok,
            "evaluate": evaluate,
            "prepare": lambda script: bool(page.add_init_script(script)),
            "resize": lambda width, height: page.set_viewport_size(
                {"width": width, "height": height}
            ),
            "type": page.keyboard.type,
            "focus": page.focus,
            "click": page.click,
            "select": page.select_option,
            "press": page.keyboard.press,
            "print": lambda path: len(page.pdf(path=path, format="A4")),
        }
        for line in sys.stdin:
            name, *arguments = json.loads(line)
            print(json.dumps({"value": commands[name](*arguments), "errors": errors}), flush=True)
        browser.close()


if __name__ == "__main__":
    main()
