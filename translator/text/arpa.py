"""The ARPA text format of n-gram models, as KenLM and SRILM write it."""

from __future__ import annotations

import math
import re
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from translator.errors import InputError
from translator.text.ngram import END, NEVER, START, UNKNOWN, Ngram, NgramModel

MAX_NGRAMS = 5_000_000  # each takes about 200 bytes of memory

_COUNT = re.compile(r"ngram\s+(\d{1,3})\s*=\s*(\d{1,15})", re.IGNORECASE)
_SECTION = re.compile(r"\\(\d{1,3})-grams:", re.IGNORECASE)
_FIELD = re.compile(r"[^ \t]+")  # a no-break space may be part of a word
_MARKS = {mark.upper(): mark for mark in (START, END, UNKNOWN)}
_ROUNDING = 1e-3  # tools write a probability of one as a logarithm slightly above zero


def format_arpa(model: NgramModel) -> str:
    levels = [sorted(n for n in model.probabilities if len(n) == size) for size in range(1, model.order + 1)]
    lines = ["\\data\\", *(f"ngram {size}={len(level)}" for size, level in enumerate(levels, 1))]
    for size, level in enumerate(levels, 1):
        lines += ["", f"\\{size}-grams:"]
        for ngram in level:
            backoff = f"\t{model.backoffs[ngram]}" if ngram in model.backoffs else ""
            lines.append(f"{model.probabilities[ngram]}\t{' '.join(ngram)}{backoff}")
    return "\n".join([*lines, "", "\\end\\", ""])


def parse_arpa(text: str | Iterable[str], source: str = "") -> NgramModel:
    """From the whole text, or from its lines."""
    lines = enumerate(text.split("\n") if isinstance(text, str) else text, 1)
    filled = ((number, stripped) for number, line in lines if (stripped := line.strip()))
    number = _skip_preamble(filled, source)
    parser = _Parser()
    for number, line in filled:
        try:
            if not parser.ended:
                parser.take(line)
            elif line.lower() == "\\data\\":
                raise _BadLine("a second model starts here. Keep one model in a file.")
        except _BadLine as fault:
            raise InputError.at(source, str(fault), number) from None
    if not parser.ended:
        raise InputError.at(source, "the file stops before \\end\\. Was it cut short?", number)
    return NgramModel(len(parser.counts), parser.probabilities, parser.backoffs, source)


def _skip_preamble(lines: Iterator[tuple[int, str]], source: str) -> int:
    for number, line in lines:
        if line.lower() == "\\data\\":
            return number
        if _COUNT.fullmatch(line) or _SECTION.fullmatch(line):
            raise InputError.at(source, "a \\data\\ line must come before this one.", number)
    raise InputError.at(source, "there is no \\data\\ line, so this is not a language model in ARPA format.")


class _BadLine(Exception):
    """What is wrong with the current line."""


@dataclass
class _Parser:
    """Takes the lines after `\\data\\`."""

    counts: list[int] = field(default_factory=list)  # as the header states them, by order
    probabilities: dict[Ngram, float] = field(default_factory=dict)
    backoffs: dict[Ngram, float] = field(default_factory=dict)
    size: int = 0  # the order of the open section
    ended: bool = False

    def take(self, line: str) -> None:
        if line.startswith("\\"):
            self._heading(line)
        elif self.size:
            self._entry(line)
        else:
            self._count(line)

    def _count(self, line: str) -> None:
        match = _COUNT.fullmatch(line)
        if not match or int(match[1]) != len(self.counts) + 1:
            raise _BadLine(f"expected 'ngram {len(self.counts) + 1}=COUNT' or \\1-grams:, not {line[:40]!r}.")
        self.counts.append(int(match[2]))
        if sum(self.counts) > MAX_NGRAMS:
            raise _BadLine(f"the model has more than {MAX_NGRAMS:,} n-grams. Prune it, or lower its order.")

    def _heading(self, line: str) -> None:
        if not self.counts:
            raise _BadLine("expected 'ngram 1=COUNT' after \\data\\.")
        if missing := sum(self.counts[: self.size]) - len(self.probabilities):
            stated = self.counts[self.size - 1]
            raise _BadLine(
                f"the header states {stated:,} {self.size}-grams, but {stated - missing:,} come before this "
                "line. Restore the lines, or correct the header."
            )
        self.ended = line.lower() == "\\end\\" and not any(self.counts[self.size :])
        self.size += 1
        expected = f"\\{self.size}-grams:" if self.size <= len(self.counts) else "\\end\\"
        if not self.ended and line.lower() != expected:
            raise _BadLine(f"expected {expected}, not {line[:40]}.")

    def _entry(self, line: str) -> None:
        fields = _FIELD.findall(line)
        if len(fields) - self.size not in (1, 2):
            raise _BadLine(
                f"a {self.size}-gram is a log-probability, {self.size} word{'s' * (self.size > 1)} "
                f"and perhaps a back-off weight, not {line[:60]!r}."
            )
        ngram = tuple(_MARKS.get(unit) or sys.intern(unit) for unit in fields[1 : self.size + 1])
        if ngram in self.probabilities:
            raise _BadLine(f"{' '.join(ngram)!r} is listed twice. Remove one of the two.")
        if self.size > 1 and (unknown := [unit for unit in ngram if (unit,) not in self.probabilities]):
            raise _BadLine(f"{unknown[0]!r} is not among the 1-grams. Add it there, or remove this line.")
        probability = _number(fields[0], "log-probability")
        if probability > _ROUNDING:
            raise _BadLine(f"{fields[0]} is above zero, but ARPA files hold base-10 logarithms.")
        self.probabilities[ngram] = probability
        if len(fields) == self.size + 2:
            self.backoffs[ngram] = _number(fields[-1], "back-off weight")


def _number(text: str, meaning: str) -> float:
    try:
        # A logarithm has no thousands, so a comma can only be a decimal one.
        value = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        value = math.nan
    if not value < -NEVER:
        raise _BadLine(f"expected a {meaning}, not {text[:40]!r}.")
    return max(value, NEVER)
