"""CNOT depth against length for each schedule: −ΣZZ − ΣX, β = 0.5, ``epsilon=5e-2``."""

from matplotlib.figure import Figure

from tests.reference import chain, ising, purify

from .harness import RESULTS, cnot_cost, table, template_cnots

SIZES = (16, 64, 256, 1024, 4096)


def run() -> str:
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes, rows = figure.subplots(), []
    for schedule in ("sweep", "colored", "dissection"):
        costs = []
        for sites in SIZES:
            options = {"epsilon": 5e-2, "schedule": schedule, "progress": False}
            costs.append(
                cnot_cost(template_cnots(purify(ising(chain(sites)), 0.5, sites, **options)))
            )
        axes.loglog(SIZES, [depth for _, depth in costs], "o-", label=schedule)
        cells = (
            f"{depth} ({cnots / n:.1f})" for (cnots, depth), n in zip(costs, SIZES, strict=True)
        )
        rows.append((f'`"{schedule}"`', *cells))
    axes.set_xticks(SIZES, map(str, SIZES))
    axes.set_xticks([], minor=True)
    axes.set(
        xlabel="sites", ylabel="CNOT depth", title="−ΣZZ − ΣX at β = 0.5, whole-state error 0.05"
    )
    axes.legend()
    figure.savefig(RESULTS / "depth.png", dpi=130)
    return table(("Depth (CNOTs a site)", *(f"{n} sites" for n in SIZES)), rows)
