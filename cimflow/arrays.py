"""Names for what arrays hold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.inexact[Any]]
Flags = NDArray[np.bool_]
Counts = NDArray[np.integer[Any]]
Indices = NDArray[np.integer[Any]]
ShortIndices = NDArray[np.uint32]  # for inner loops, where an index without a sign needs no check
Labels = NDArray[np.integer[Any]]  # equal for the things that belong together
Names = NDArray[np.object_]
Records = NDArray[Any]  # of a structured type; see compilation/records.py
LaneArray = NDArray[Any]  # an entry has a value per scenario; see linear/lanes.py

NodeIndices = Indices  # earth is the number of nodes
UnknownIndices = Indices  # earth is the number of unknowns
Positions = Indices  # places in a network

Volts = Complexes
Amperes = Complexes
VoltAmperes = Complexes
Siemens = Complexes
PerUnit = Reals
Seconds = Reals
