"""Headless Chromium, driven through its debugging pipe and kept off the network."""

import base64
import json
import os
import select
import shutil
import subprocess
from typing import NamedTuple

import pytest

DESKTOP_PX, PHONE_PX = 1280, 360
_PATIENCE_S = 120
_FLAGS = (
    "--headless",
    "--remote-debugging-pipe",
    "--no-sandbox",  # CI runs as root, and only our own files are opened
    "--no-first-run",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-extensions",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--hide-scrollbars",
)


class Visit(NamedTuple):
    problems: list  # what the console shows
    requests: list  # beyond the file itself and data: addresses


def executable():
    if path := shutil.which("chromium") or shutil.which("chromium-browser"):
        return path
    required = os.environ.get("PYPPP_REQUIRE_DATA") == "1"
    return (pytest.fail if required else pytest.skip)("Chromium is not installed")


class Browser:
    def __init__(self, profile):
        # The shell hands the two pipes over as the descriptors that Chromium expects.
        command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null', "sh", executable()]
        self._process = subprocess.Popen(
            [*command, *_FLAGS, f"--user-data-dir={profile}", "about:blank"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._events, self._calls, self._session = b"", [], 0, {}
        target = self._call("Target.createTarget", url="about:blank")
        self._session = self._call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self._call(f"{domain}.enable")

    def close(self):
        self._process.terminate()
        with self._process:
            pass

    def open(self, path, width_px=DESKTOP_PX):
        size = {"width": width_px, "height": 900, "deviceScaleFactor": 1}
        self._call("Emulation.setDeviceMetricsOverride", mobile=False, **size)
        self._events.clear()
        self._call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()
        self.evaluate("0")  # whatever the page has logged arrives before this answer
        problems = [event["entry"]["text"] for event in self._seen("Log.entryAdded")]
        problems += self._seen("Runtime.exceptionThrown") + self._seen("Runtime.consoleAPICalled")
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return Visit(problems, [u for u in urls if u != path.as_uri() and u[:5] != "data:"])

    def evaluate(self, expression):
        answer = self._call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"]["value"]

    def screenshot(self, top_px=0, height_px=None):
        width_px, whole_px = self.evaluate("[innerWidth, document.documentElement.scrollHeight]")
        clip = {"x": 0, "y": top_px, "width": width_px, "height": height_px or whole_px, "scale": 1}
        answer = self._call("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
        return base64.b64decode(answer["data"])

    def pdf(self):
        return base64.b64decode(self._call("Page.printToPDF", preferCSSPageSize=True)["data"])

    def _seen(self, method):
        return [event["params"] for event in self._events if event.get("method") == method]

    def _call(self, method, **params):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._calls:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], _PATIENCE_S)[0], "Chromium hangs"
            data = self._process.stdout.read(1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        text, _, self._unread = self._unread.partition(b"\0")
        self._events.append(json.loads(text))
        return self._events[-1]
