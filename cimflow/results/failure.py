"""The error that carries a result."""

from typing import TYPE_CHECKING

from ..errors import Error

if TYPE_CHECKING:
    import pandas as pd

    from .result import Result


class NotConverged(Error):
    """The iteration, or the controls around it, did not settle. `result` holds the last iterate."""

    def __init__(self, message: str, worst_node: str, result: "Result") -> None:
        super().__init__(message)
        self.worst_node = worst_node
        """The "bus.node" whose voltage changed most in the last iteration."""
        self.result = result

    @property
    def voltages(self) -> "pd.DataFrame":
        """The last iterate, with the columns of `Result.voltages`."""
        return self.result.voltages

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (str(self), self.worst_node, self.result)
