"""What a deck must be for a lecturer to show it."""

from collections import Counter
from pathlib import Path

MEASURE = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
# 20 pixels of a slide's 720 are 15 points in PowerPoint.
SMALLEST_FONT, SMALLEST_PICTURE, MOST_WORDS, MOST_LINES = 20, 0.8, 90, 20


def faults_of(slide, slides):
    checks = {
        "no title": not slide["title"],
        "a repeated title": Counter(s["title"] for s in slides)[slide["title"]] > 1,
        "empty": slide["empty"],
        "overflows": slide["overflows"],
        "small type": slide["font"] < SMALLEST_FONT,
        "a small picture": slide["picture"] < SMALLEST_PICTURE,
        "too many words": slide["words"] > MOST_WORDS,
        "too many lines": slide["lines"] > MOST_LINES,
        "bad maths": slide["badMaths"],
        "a broken picture, or no alt text": slide["badPicture"],
    }
    return [fault for fault, found in checks.items() if found]
