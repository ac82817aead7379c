"""Compiles each ```c and ```cpp block of the manual on its own: snippets.py CC CXX."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCE = re.compile(r"^( *)```(c|cpp|c\+\+)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)
# A snippet may define a function without showing a caller.
FLAGS = ["-fsyntax-only", "-Wall", "-Wextra", "-Werror", "-Wno-unused-function",
         f"-I{ROOT / 'include'}", "-"]

cc, cxx = sys.argv[1:]
results = []
for page in sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]):
    text = page.read_text()
    for block in FENCE.finditer(text):
        line = text.count("\n", 0, block.start(3)) + 1
        compiler = [cc, "-xc", "-std=gnu11"] if block[2] == "c" else [cxx, "-xc++", "-std=c++17"]
        source = f'#line {line} "{page}"\n{block[3]}'
        results.append(subprocess.run(compiler + FLAGS, input=source, text=True).returncode == 0)
print(f"{sum(results)} of {len(results)} snippets compile")
sys.exit(not results or not all(results))
