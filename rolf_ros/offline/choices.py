"""How a replay reads its parameter file, as the user chose on the command line."""

from collections.abc import Iterator
from typing import NamedTuple


class Choices(NamedTuple):
    node: str | None = None
    overrides: tuple[str, ...] = ()
    namespace: str | None = None

    def options(self) -> Iterator[str]:
        """Those of `rolf replay` that make the same choices."""
        if self.node is not None:
            yield f'--node={self.node}'
        if self.namespace is not None:
            yield f'--namespace={self.namespace}'
        yield from (f'--set={override}' for override in self.overrides)
