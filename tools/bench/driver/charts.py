"""Draws the throughput and the stalled-reader charts as SVG."""
import math
from html import escape
from typing import Any

from .results import Results
from .rows import MIXES, STRUCTURES
from .tables import number

WIDTH = 880
INK, FAINT, RULE = "#1f2328", "#59636e", "#d8dee4"
# Okabe and Ito's palette, which colour-blind readers can tell apart, and two more blues for hpshim.
COLOURS = {
    "hpshim explicit": "#0072b2",
    "hpshim auto": "#56b4e9",
    "hp_interval": "#332288",
    "hp_read_lock": "#88a0c8",
    "ck_hp": "#e69f00",
    "libcds": "#8c8c8c",
    "ck_epoch": "#d55e00",
    "liburcu": "#cc79a7",
    "hazard eras": "#009e73",
    "reference counts": "#444444",
}
BARS = ("hpshim explicit", "hpshim auto", "ck_hp", "libcds", "ck_epoch", "liburcu")


def element(tag: str, content: str = "", **attributes: object) -> str:
    pairs = "".join(
        f' {name.replace("_", "-")}="{round(value, 1) if isinstance(value, float) else value}"'
        for name, value in attributes.items()
    )
    return f"<{tag}{pairs}>{content}</{tag}>" if content else f"<{tag}{pairs}/>"


def text(x: float, y: float, words: str, fill: str = INK, **attributes: object) -> str:
    return element("text", escape(words), x=x, y=y, fill=fill, **attributes)


def picture(height: int, title: str, subtitle: str, shapes: list[str]) -> str:
    head = [
        element("title", escape(title)),
        element("rect", width=WIDTH, height=height, fill="white"),
        text(20, 30, title, font_size=17, font_weight="bold"),
        text(20, 50, subtitle, FAINT),
    ]
    return element(
        "svg",
        "\n".join(["", *head, *shapes, ""]),
        xmlns="http://www.w3.org/2000/svg",
        viewBox=f"0 0 {WIDTH} {height}",
        width=WIDTH,
        font_family="sans-serif",
        font_size=12,
        role="img",
    )


def bar_panel(results: Results, row: str, left: float, top: float) -> list[str]:
    samples = {name: results.stored(row, name, "mops")["samples"] for name in BARS}
    scale = 135 / max(max(values) for values in samples.values())
    shapes = []
    for index, (name, values) in enumerate(samples.items()):
        y, median = top + 21 * index, results.median(row, name, "mops")
        low, high = left + min(values) * scale, left + max(values) * scale
        shapes += [
            element("rect", x=left, y=y, width=median * scale, height=16, fill=COLOURS[name]),
            element("line", x1=low, x2=high, y1=y + 8, y2=y + 8, stroke=INK),
            text(high + 5, y + 12, number(median)),
        ]
    return shapes


def throughput(results: Results) -> str:
    shapes, top = [], 100
    for threads, label in ((1, "1 thread"), (2, "2 threads")):
        for mix in MIXES:
            shapes.append(text(20, top - 10, label, font_weight="bold"))
            shapes += [text(20, top + 21 * i + 12, name) for i, name in enumerate(BARS)]
            for column, structure in enumerate(STRUCTURES):
                left = 130 + 186 * column
                shapes.append(text(left, top - 10, f"{structure}, {mix}", font_weight="bold"))
                shapes += bar_panel(results, f"{structure}/{mix}/{threads}", left, top)
            top += 170
    subtitle = (
        "Million operations a second; longer is better. "
        "Medians, with a line over the range of the samples. Each panel has its own scale."
    )
    return picture(top - 25, "Throughput of one algorithm under each scheme", subtitle, shapes)


def size_label(size: float) -> str:
    unit = min(int(math.log10(size)) // 3, 3) if size >= 1 else 0
    return f"{size / 1000**unit:.3g} {('B', 'kB', 'MB', 'GB')[unit]}"


def stall(results: Results) -> str:
    series = {n: results.stored("stall", n, "series") for n in results.contenders("stall")}
    duration = results.median("stall", "hpshim explicit", "ms")
    left, right, top, bottom = 75, 680, 75, 415
    peaks: dict[str, float] = {name: max(sizes) for name, sizes in series.items()}
    decades = math.ceil(math.log10(max(100, *peaks.values())))

    def x(part: float) -> float:
        return left + (right - left) * part

    def y(size: float) -> float:
        return bottom - (bottom - top) * math.log10(max(size, 1)) / decades

    asleep, awake = x(1 / 6), x(5 / 6)
    shapes = [
        element("rect", x=asleep, y=top, width=awake - asleep, height=bottom - top, fill="#f3f4f6"),
        text(asleep + 8, top + 16, "the reader sleeps in the middle of a search", FAINT),
    ]
    for decade in range(decades + 1):
        level = y(10**decade)
        label = size_label(10**decade) if decade else "0"
        shapes.append(element("line", x1=left, x2=right, y1=level, y2=level, stroke=RULE))
        shapes.append(text(left - 8, level + 4, label, FAINT, text_anchor="end"))
    for sixth in range(7):
        label = f"{duration * sixth / 6000:g} s"
        shapes.append(text(x(sixth / 6), bottom + 20, label, FAINT, text_anchor="middle"))

    level = 0.0
    for name in sorted(peaks, key=lambda name: -peaks[name]):
        sizes, steps = series[name], len(series[name])
        points = " ".join(f"{x((i + 1) / steps):.1f},{y(s):.1f}" for i, s in enumerate(sizes))
        pen: dict[str, Any] = {"stroke": COLOURS[name], "stroke_width": 2.5}
        level = max(level + 17, y(peaks[name]))
        shapes += [
            element("polyline", points=points, fill="none", stroke_linejoin="round", **pen),
            element("line", x1=right + 12, x2=right + 28, y1=level, y2=level, **pen),
            text(right + 33, level + 4, f"{name}, {size_label(peaks[name])}"),
        ]
    subtitle = "Retired and not yet released, on a logarithmic scale. The legend gives each peak."
    return picture(450, "Memory held back by one stalled reader", subtitle, shapes)


CHARTS = {
    "throughput": (throughput, "Throughput of four structures under six schemes"),
    "stalled-reader": (stall, "Pending memory over time, with one stalled reader"),
}
