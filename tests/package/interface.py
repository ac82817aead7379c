"""The names that the public headers declare, and the way in which tests compare names."""

import re
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def declared(*headers: str) -> set[str]:
    text = "".join((ROOT / "include" / header).read_text() for header in headers)
    pattern = r"^(?:extern )?(?:HP_API|HP_ABI_COLD) .*?\b(hp_\w+)(?:\(| __attribute__)"
    return set(re.findall(pattern, text, re.MULTILINE))


def expect_none(names: set[str], complaint: str) -> None:
    assert not names, f"{complaint}: {' '.join(sorted(names))}"


CORE = declared("hp.h", "hp_inline.h")
PUBLIC = CORE | declared("hp_pool.h") | {"hp_abi_offer_core"}
