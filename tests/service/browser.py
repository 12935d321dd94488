"""Headless Chromium, driven through the few WebDriver commands that the tests need."""

import contextlib
import re
import shutil
import subprocess

import httpx
import pytest

from tests.service.servers import until

_FLAGS = [
    "--headless",
    "--no-sandbox",  # which root cannot have
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # there is no web
    "--window-size=1200,1100",
]


@contextlib.contextmanager
def chromium(folder):
    """Downloads go to `folder`."""
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        pytest.skip("no browser: install Debian's chromium and chromium-driver")
    options = {
        "binary": shutil.which("chromium"),
        "args": [*_FLAGS, f"--user-data-dir={folder / 'profile'}"],
        "prefs": {"download.default_directory": str(folder)},
    }
    wanted = {"goog:chromeOptions": options, "goog:loggingPrefs": {"browser": "SEVERE"}}
    with contextlib.ExitStack() as held:
        driver = held.enter_context(subprocess.Popen(["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True))
        held.callback(driver.terminate)
        port = next(found[1] for line in driver.stdout if (found := re.search(r"successfully on port (\d+)", line)))
        http = held.enter_context(httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False))
        answer = http.post("/session", json={"capabilities": {"alwaysMatch": wanted}})
        assert answer.is_success, answer.text
        session = f"/session/{answer.json()['value']['sessionId']}"
        held.callback(http.delete, session)
        yield Browser(http, session)


class Browser:
    def __init__(self, http, session):
        self._http, self._session = http, session

    def command(self, route, **fields):
        answer = self._http.post(f"{self._session}/{route}", json=fields)
        assert answer.is_success, answer.text
        return answer.json()["value"]

    def run(self, script, *arguments):
        return self.command("execute/sync", script=script, args=arguments)

    def text(self, selector):
        """What can be seen of the first match."""
        script = "const e = document.querySelector(arguments[0]); return e?.checkVisibility() ? e.innerText ?? ' ' : ''"
        return self.run(script, selector)

    def wait_for(self, selector, words=""):
        until(lambda: (text := self.text(selector)) and words in text)

    def click(self, selector):
        self.command(f"element/{self._find(selector)}/click")

    def type(self, selector, text):
        self.command(f"element/{self._find(selector)}/value", text=str(text))

    def drop(self, path):
        data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
        for step in ("dragEnter", "dragOver", "drop"):
            event = {"type": step, "x": 200, "y": 200, "data": data}
            self.command("goog/cdp/execute", cmd="Input.dispatchDragEvent", params=event)

    def errors(self):
        """Scripts that failed, and whatever could not be loaded, since the last call."""
        return [entry["message"] for entry in self.command("se/log", type="browser")]

    def _find(self, selector):
        (reference,) = self.command("element", using="css selector", value=selector).values()
        return reference
