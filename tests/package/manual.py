"""Checks that the manual names every call and variable."""

import re

from interface import PUBLIC, ROOT, expect_none

variables = set(re.findall(r'{"(HP_\w+)",', (ROOT / "core/options/options.c").read_text()))
calls = {name for name in PUBLIC if "_abi_" not in name}
assert "HP_MODE" in variables and "hp_retire" in calls
manual = {"api.md": calls, "man/*.3": calls, "variables.md": variables, "man/*.7": variables}
for pages, names in manual.items():
    text = "".join(page.read_text() for page in (ROOT / "docs").glob(pages))
    expect_none(names - set(re.findall(r"\w+", text)), f"docs/{pages} does not mention")
