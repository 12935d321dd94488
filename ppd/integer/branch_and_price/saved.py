"""The open nodes of all ranks, as a checkpoint keeps them: JSON that names no rank and no address."""

import json
from typing import Any

import numpy as np

from ppd.core.arrays import Array
from ppd.core.record import record
from ppd.integer.branch_and_price.node_queue import Node
from ppd.integer.branching.decisions import ColumnBound, Decision, OwnDecision, RowPair

_KINDS: dict[str, Any] = {"pair": RowPair, "bound": ColumnBound, "own": OwnDecision}


@record
class SavedTree:
    nodes: list[Node]
    cutoff: float
    """Whatever is in no open node costs more than this, or else at least `unresolved`."""
    unresolved: float
    solved: int
    setting: str
    """A digest of what gives the nodes' keys and numbers their meaning."""

    def as_array(self) -> Array:
        """Each decision is written once, and nodes list theirs by number."""
        kinds, decisions = {kind: name for name, kind in _KINDS.items()}, dict[int, Decision]()
        decisions.update((id(each), each) for node in self.nodes for each in node.decisions)
        numbers = {key: number for number, key in enumerate(decisions)}
        document = vars(self) | {
            "decisions": [[kinds[type(each)], *each] for each in decisions.values()],
            "nodes": [[n.bound, n.estimate, n.share, [numbers[id(each)] for each in n.decisions]] for n in self.nodes],
        }
        return np.frombuffer(json.dumps(document).encode(), np.uint8)

    @classmethod
    def from_array(cls, array: Array) -> "SavedTree":
        document = json.loads(array.tobytes())
        decisions = [_KINDS[kind](*fields) for kind, *fields in document.pop("decisions")]
        nodes = [
            Node(bound, tuple(decisions[number] for number in numbers), estimate, share)
            for bound, estimate, share, numbers in document.pop("nodes")
        ]
        return cls(nodes, **document)
