"""Gathers the figures of each round, and prints their median and spread."""

import statistics
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

T = TypeVar("T")


def in_turn(contenders: Sequence[T], rounds: int) -> Iterator[T]:
    """Each contender once a round, with another going first each time."""
    for number in range(rounds):
        first = number % len(contenders)
        yield from [*contenders[first:], *contenders[:first]]


class Table:
    """A row for each kind of work and a column for each contender."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.figures: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))

    def add(self, work: str, contender: str, figure: float) -> None:
        self.figures[work][contender].append(figure)
        print(f"  {work}, {contender}: {show(figure)}", file=sys.stderr)

    def print(self, *ratios: tuple[str, str]) -> None:
        """A ratio is taken within each round, so that a slow spell of the machine counts against both sides."""
        contenders = list(dict.fromkeys(name for row in self.figures.values() for name in row))
        headings = [self.title, *contenders, *(f"{top} ÷ {bottom}" for top, bottom in ratios)]
        rows = [headings, ["---"] * len(headings)]
        for work, row in self.figures.items():
            shares = [[a / b for a, b in zip(row[top], row[bottom], strict=False)] for top, bottom in ratios]
            rows.append([work, *(spread(figures) for figures in [*(row[name] for name in contenders), *shares])])
        print("", *("| " + " | ".join(row) + " |" for row in rows), sep="\n", flush=True)


def spread(figures: list[float]) -> str:
    if len(figures) < 2:
        return "".join(map(show, figures))
    return f"{show(statistics.median(figures))} ({show(min(figures))}–{show(max(figures))})"


def show(figure: float) -> str:
    return f"{figure:,.0f}" if figure >= 20 else f"{figure:.2f}"
