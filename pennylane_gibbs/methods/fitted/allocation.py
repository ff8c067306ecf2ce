"""Spending an error budget where it saves the most cost."""

import heapq
from collections.abc import Callable, Sequence

Offer = tuple[float, float]
"""The cost of one circuit for a step, and what it adds to the squared error."""


def allocate(
    fronts: Sequence[Sequence[Offer]], acceptable: Callable[[list[int], float], bool]
) -> list[int] | None:
    """An offer for each step, or None if even the most accurate ones are not ``acceptable``.

    Starting from those, it trades accuracy for cost at the best rate first. ``acceptable`` gets
    the choice and the sum of its squared errors.
    """
    picks = [min(range(len(front)), key=lambda i: front[i][::-1]) for front in fronts]
    spent = sum(front[pick][1] for front, pick in zip(fronts, picks, strict=True))
    if not acceptable(picks, spent):
        return None

    def trades(step: int) -> list[tuple[float, int, int, int]]:
        cost, error = fronts[step][picks[step]]
        return [
            ((other_error - error) / (cost - less), step, picks[step], other)
            for other, (less, other_error) in enumerate(fronts[step])
            if less < cost
        ]

    heap = [trade for step in range(len(fronts)) for trade in trades(step)]
    heapq.heapify(heap)
    while heap:
        _, step, old, new = heapq.heappop(heap)
        if picks[step] != old:
            continue
        extra = fronts[step][new][1] - fronts[step][old][1]
        picks[step] = new
        if acceptable(picks, spent + extra):
            spent += extra
            for trade in trades(step):
                heapq.heappush(heap, trade)
        else:
            picks[step] = old
    return picks
