"""Making Dask take spans of time in turn.

Dask starts the inputs of a wide join in no particular order. A span taken out of turn keeps its
neighbours' blocks in memory, which comes to a quarter of a long record. So each result is made to
wait for the one before it. Only the handing over waits: the work itself still runs in parallel.
"""

from collections.abc import Callable, Mapping
from typing import Any

from dask.highlevelgraph import MaterializedLayer


class InTurn(MaterializedLayer):
    """A layer whose keys each `take` a value from a source key, in the order given."""

    def __init__(
        self, take: Callable[..., Any], sources: Mapping[Any, Any], chains: Mapping[Any, Any]
    ) -> None:
        """`chains` names each key's chain; keys of different chains do not wait for each other."""
        self.take, self.sources, self.chains = take, sources, chains
        last: dict[Any, Any] = {}
        tasks = {}
        for key, source in sources.items():
            tasks[key] = (take, source, last.get(chains[key]))
            last[chains[key]] = key
        super().__init__(tasks)

    def cull(self, keys: Any, all_hlg_keys: Any) -> Any:
        """Chain only what is asked for, so that selecting late years does not read early ones."""
        wanted = {key: source for key, source in self.sources.items() if key in keys}
        return MaterializedLayer(InTurn(self.take, wanted, self.chains).mapping).cull(
            keys, all_hlg_keys
        )
