"""The words that the page uses, for a reader who has nothing but the page."""

import re
from collections.abc import Iterable, Iterator

from bcirun.report.blocks import Block, Figure, Table, Text

_TERMS = (
    (
        "Job",
        r"\bjobs?\b",
        "One method, evaluated once. Its name is the settings that tell it from the others.",
    ),
    (
        "Balanced accuracy",
        "balanced accuracy",
        "The share of right answers in each class, averaged over the classes and then over the "
        "subjects. It is measured on trials that were held out from training. Chance is what "
        "guessing gets, and a score is above chance if its whole interval is.",
    ),
    (
        "Pearson r",
        "pearson r",
        "The correlation of the predicted with the true trace: 1 is perfect, and 0 is chance. It "
        "is taken in each test fold, then averaged over folds, traces and subjects. It ignores "
        "scale and offset. R² does not, and is below 0 where the fold's own mean would do better.",
    ),
    (
        "Accuracy and majority",
        "majority",
        "Accuracy is the share of all answers that are right. Majority is the accuracy of always "
        "naming the largest class.",
    ),
    (
        "Leak",
        r"\bleak",
        "A way for the test trials to help the decoder before it is tested on them. It makes a "
        "score too high. A protocol is the way that trials are split into training and test sets, "
        "or folds.",
    ),
    (
        "Rung",
        r"\brungs?\b",
        "The same decoder under a protocol with one more leak closed. The last is the strictest.",
    ),
    (
        "Control",
        r"\bcontrols?\b.*flagged|flagged.*\bcontrols?\b",
        "A decoder that gets no movement signal from the brain, and so should fail. If it does "
        "not, it is flagged: something else in the data gives the class away, which is a confound.",
    ),
    (
        "Conclusion",
        "^conclusion",
        "One of five. At chance: there is no score to explain. Leaks: the score falls under a "
        "stricter protocol. Confounded: it rests on a confound. Unclear: the data cannot rule a "
        "confound out. Stands: it passed every check that could run.",
    ),
    (
        "Own trials",
        "own trials",
        "The trials that a new person records before the test, to calibrate the decoder. Their "
        "number is n_trials. With others=true, the decoder is trained on all other people too.",
    ),
)
"""Each term, a pattern that finds it on the page, and its meaning."""


def blocks(shown: Iterable[Block]) -> Iterator[Text]:
    """The terms that these blocks use."""
    text = "\n".join(map(_words, shown)).lower()
    for term, pattern, meaning in _TERMS:
        if re.search(pattern, text, re.MULTILINE):
            yield Text(meaning, "aside", term)


def _words(block: Block) -> str:
    if isinstance(block, Figure | Table):
        return f"{block.title} {block.caption}"
    return block.text if isinstance(block, Text) else ""
