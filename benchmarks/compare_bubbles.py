"""Compare finished runs of the colliding bubbles: compare_bubbles.py ADAPTIVE_DIR UNIFORM_DIR"""

import sys
from pathlib import Path

import numpy as np
from timing import report

# isort: split
from framework.storage.series import find_snapshot, run_snapshots
from framework.storage.snapshot_reader import open_snapshot

adaptive, uniform = [Path(argument) for argument in sys.argv[1:]]
with open_snapshot(find_snapshot(uniform)) as snapshot:
    cells, size = len(snapshot.level), snapshot.domain.cell_size(0)
    points = ((snapshot.index[:, None] + snapshot.basis.cell_nodes(2)) * size).reshape(-1, 2)
    weights = np.tile(snapshot.basis.cell_weights(2), cells)
    reference = snapshot.sample(points, ["theta_perturbation", "theta"])
with open_snapshot(find_snapshot(adaptive)) as snapshot:
    difference = snapshot.sample(points, ["theta_perturbation", "theta"]) - reference
of_perturbation, of_theta = np.sqrt(weights @ difference**2 / (weights @ reference**2))
report("Relative L2 difference in the perturbation of theta", of_perturbation, at_most=0.05)
report("The same in theta itself", of_theta, note="Krenz et al.: 6.69e-6")
for path in run_snapshots(adaptive):
    with open_snapshot(path) as snapshot:
        report(f"Share of the uniform mesh's cells at {snapshot.time:g} s", len(snapshot.level) / cells, at_most=0.35)
