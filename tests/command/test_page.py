"""Opens reports in headless Chromium and runs page_checks.js inside them."""

import os
import re
import shutil
import subprocess
import sys
import unittest

from dumps import checked, dump, finding, frames, full, holder, line, lines, run, thread
from support import HERE, SKIPPED, CommandTest, own_backtrace

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = '</script><img src=x onerror="document.title=1"><!--\'&amp;'


class Page(CommandTest):
    def test_in_browser(self) -> None:
        """One page with a process for each case, because a browser is slow to start."""
        content = lines(run(60, range(20, 30))) + lines([
            dump(pid=200, program=MARKUP, notes=[MARKUP], pools=[{"name": MARKUP}], threads=[
                thread(1, MARKUP + "BAD", pinned=1, pins=[{"via": MARKUP}],
                       backtrace=frames(MARKUP))]),
            dump(pid=300, mode="check", findings=[finding(access_backtrace=own_backtrace()[0])]),
            dump(pid=400, mode="check", findings=[], reason="fatal", signal=11),
        ] + [dump(0, pid=500, retired=0, scans="x", threads=[None, {"hazards": 3, "pinned": 1}],
                  sites=None, pools={}, program=None, time_ms=2**63, size_histogram=[[]])] * 2)
        content += (HERE / "version-1.jsonl").read_bytes()
        content += lines([full(pid=600), checked(pid=700, findings=[
            finding(needs_full=False),
            finding(needs_full=True, holder=holder("global", symbol=MARKUP)),
            finding(needs_full=True, count=1, access_backtrace=frames(), holder=None)])])
        page = self.report(content.replace(b"BAD", b"\xff") + line(dump())[:50], "-o", "-").stdout
        self.assertNotRegex(page.replace("http://www.w3.org/2000/svg", ""), r"https?:|href=|url\(")

        checks = f"<script>{(HERE / 'page_checks.js').read_text()}</script>"
        self.assertEqual(self.outcome(page + checks), "passed")

    def outcome(self, page: str) -> str:
        assert BROWSER
        document = subprocess.run(
            [BROWSER, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
             "--disable-background-networking", "--disable-component-update", "--disable-sync",
             *(["--no-sandbox"] if os.geteuid() == 0 else []), "--window-size=1200,900",
             f"--user-data-dir={self.directory}/profile", "--virtual-time-budget=60000",
             "--dump-dom", self.write("page.html", page.encode()).as_uri()],
            capture_output=True, encoding="utf-8", env=self.environment, check=True).stdout
        match = re.search(r'<pre id="outcome">(.*?)</pre>', document, re.DOTALL)
        return match[1] if match else "the checks did not finish"


if __name__ == "__main__":
    if not BROWSER:
        print("skipped: chromium is not on PATH")
        sys.exit(SKIPPED)
    unittest.main()
