"""Seeing how a study goes about its work, where its answer alone does not show that."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch


@contextmanager
def answers_of(owner: type, method: str) -> Iterator[list[Any]]:
    """What a method returns meanwhile, call by call."""
    answers, original = [], getattr(owner, method)

    def noted(*arguments: Any) -> Any:
        answers.append(answer := original(*arguments))
        return answer

    with patch.object(owner, method, noted):
        yield answers
