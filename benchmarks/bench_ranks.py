"""Two ranks against one, and the adaptive mesh against the uniform. These are wall times: use an idle machine."""

from concurrent.futures import ThreadPoolExecutor

from flows import run_program
from timing import report

ROUNDS = 3
SIDE_BY_SIDE = (  # the same bubbles again, in a box twice as wide
    "initial.perturbations=[{shape: formula, formula: '0.5 * exp(-(max(0, hypot(abs(x - 1000) - 500, z - 300) - 150)"
    " / 50)^2) - 0.15 * exp(-(hypot(abs(x - 1000) - 440, z - 640) / 50)^2)'}]",
    "domain.upper=[2000, 1000]",
)
CASES = {  # scenario, simulated seconds, cells across the wider box, efficiency to reach
    "uniform": ("colliding_bubbles_uniform", 1.5, [162, 81], 0.9),
    "adaptive": ("colliding_bubbles", 8, [18, 9], 0.8),
}


def one_round(name: str, end: float, wider: list[int]) -> list[dict]:
    """One rank, two ranks, two on twice the work, and the slower of two separate runs that share the machine."""

    def summary(ranks: int, *more: str) -> dict:
        return run_program(name, ranks, f"time.end={end}", *more).summary

    runs = [summary(1), summary(2), summary(2, *SIDE_BY_SIDE, f"domain.cells={wider}")]
    with ThreadPoolExecutor(2) as pool:
        return [*runs, max(pool.map(summary, (1, 1)), key=lambda run: run["stepping_seconds"])]


speed = {}
for mesh, (name, end, wider, target) in CASES.items():
    rounds = [one_round(name, end, wider) for _ in range(ROUNDS)]
    one, strong, weak, apart = (
        min(runs, key=lambda run: run["stepping_seconds"]) for runs in zip(*rounds, strict=True)
    )
    for kind, two in (("Strong", strong), ("Weak", weak)):
        efficiency, note = one["ns_per_node_step"] / two["ns_per_node_step"], f"{two['cells']} cells"
        report(f"{kind} efficiency of two ranks, {mesh} colliding bubbles", efficiency, at_least=target, note=note)
    report("The same for two runs that exchange nothing", one["ns_per_node_step"] / apart["ns_per_node_step"])
    speed[mesh] = end / strong["stepping_seconds"]

split = strong["time_split"]
report("Adaptive over uniform speed, two ranks, first seconds", speed["adaptive"] / speed["uniform"], at_least=2.5)
report("Share of the time in regridding", split["regrid"]["max"] / strong["stepping_seconds"], at_most=0.1)
report(
    "Load imbalance: slowest rank's kernels over the mean",
    split["kernels"]["max"] / split["kernels"]["mean"] - 1,
    at_most=0.05,
)
