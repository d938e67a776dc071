"""Draws time and memory against loci, band and samples, into build/benchmarks/scaling.png."""

from matplotlib.figure import Figure

from benchmarks import inputs
from benchmarks.measure import SCRATCH, measure, print_table
from benchmarks.speed import ld

USUAL = {"loci": 100_000, "band": 1000, "samples": 2504}
SWEEPS = {
    "loci": (10_000, 30_000, 100_000, 300_000, 1_000_000),
    "band": (100, 300, 1000, 3000, 10_000),
    "samples": (250, 1000, 2504, 10_000, 40_000),
}

if __name__ == "__main__":
    figure = Figure(figsize=(10, 5), dpi=120, layout="constrained")
    rows = []
    for column, (name, values) in zip(
        figure.subplots(2, 3, sharex="col", sharey="row").T, SWEEPS.items(), strict=True
    ):
        runs = [USUAL | {name: value} for value in values]
        costs = measure(
            *(ld(inputs.bed(run["loci"], run["samples"]), "--band", run["band"]) for run in runs),
            rounds=3,
        )
        rows += [
            [*(f"{value:,}" for value in run.values()), cost]
            for run, cost in zip(runs, costs, strict=True)
        ]
        for axes, unit in zip(column, ("seconds", "megabytes"), strict=True):
            axes.loglog(values, [getattr(cost, unit) for cost in costs], "o-", color="#0072B2")
            axes.set_ylabel(unit if name == "loci" else "")
            axes.grid(which="both", alpha=0.3)
        column[0].set_title(
            ", ".join(
                f"{value:,} {other}" for other, value in USUAL.items() if other != name
            ).replace("1,000 band", "band 1,000"),
            fontsize=10,
        )
        column[1].set_xlabel(name)
    figure.savefig(SCRATCH / "scaling.png")
    print_table("Scaling", ["Loci", "Band", "Samples", "Cost"], rows)
