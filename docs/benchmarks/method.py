"""The picture of the page on the method, and its caption."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from tests.reference import chain, ising, purify, true_error

from .harness import RESULTS

SITES, BETAS, RADII = 8, (0.5, 1.0, 2.0), range(5)
BLUE, ORANGE, GREY, INK = "#2f6fb3", "#e07b1a", "#9aa3ad", "#22272e"
CAPTION = f"""\
*An Ising chain −ΣZZ − ΣX of {SITES} sites. The errors in b are those of the gates, against
diagonalisation. In c and d time runs to the right, each box is a step, and the dotted wires are
purifiers (`make bench ONLY=method`).*"""


def _box(axes: Axes, x: float, y: float, width: float, height: float, **style: object) -> None:
    axes.add_patch(FancyBboxPatch((x, y), width, height, "round,pad=0,rounding_size=0.2", **style))


def _one_step(axes: Axes) -> None:
    colours = [GREY] * 3 + [BLUE] * 2 + [ORANGE] + ["white"] * 2
    axes.plot([0, 7], [1, 1], color=INK, lw=1)
    for site, colour in enumerate(colours):
        edge = GREY if colour == "white" else colour
        axes.plot([site, site], [0, 1], ":", color=GREY, lw=1.3 * (site < 6))
        axes.plot(site, 1, "o", ms=21, mfc=colour, mec=edge)
        axes.text(site, 0.99, site, color=GREY if site > 5 else "white", ha="center", va="center")
        purifier = GREY if colour == BLUE else colour
        axes.plot(site, 0, "s", ms=15, mfc=purifier, mec=GREY if site != 5 else ORANGE)
    shade = {"fc": "#fdeedd", "ec": "none", "zorder": 0}
    _box(axes, 2.55, 0.58, 2.9, 0.84, **shade)
    _box(axes, 4.55, -0.42, 0.9, 1.84, **shade)
    axes.text(4.42, 0.5, "V", color=ORANGE, ha="right", va="top", size=14, weight="bold")
    names = ("prepared,\nuntouched", 1, "#68717b"), ("retained\nY", 3.5, BLUE)
    for name, x, colour in (*names, ("new\nz", 5, ORANGE), ("still\nin |0⟩", 6.5, "#68717b")):
        axes.text(x, 1.55, name, color=colour, ha="center", va="bottom")
    for name, y in (("sites", 1), ("purifiers", 0)):
        axes.text(-0.5, y, name, ha="right", va="center")
    axes.set(xlim=(-1.7, 7.5), ylim=(-0.8, 2.4))
    axes.axis("off")
    axes.set_title("a. One step V adds a site and its purifier", loc="left")


def _circuit(axes: Axes, schedule: str | list[int], title: str) -> None:
    """The steps that the package plans, each retaining the prepared sites within two."""
    options = {"radius": 2, "schedule": schedule, "method": "exact"}
    plan = purify(ising(chain(SITES)), 1.0, SITES, **options).plan
    for site in range(SITES):
        axes.plot([-0.7, SITES - 0.4], [-site] * 2, color=INK, lw=0.8, zorder=0)
        axes.plot([-0.7, SITES - 0.4], [-site - 0.4] * 2, color=GREY, lw=0.6, ls=":", zorder=0)
        axes.text(-0.85, -site, f"site {site}", ha="right", va="center", size=9)
    for step in plan.steps:
        (new,), x = step.new, step.layer
        heights = [-site for site in (*step.retained, new, new + 0.4)]
        low, high = min(heights) - 0.2, max(heights) + 0.2
        _box(axes, x - 0.24, low, 0.48, high - low, fc="#fdeedd", ec=ORANGE, lw=0.8)
        axes.plot([x] * len(step.retained), heights[:-2], "o", color=BLUE, ms=7)
        axes.plot(x, -new, "o", color=ORANGE, ms=7)
        axes.plot(x, -new - 0.4, "s", color=ORANGE, ms=5)
    axes.set(xlim=(-2.1, SITES - 0.3), ylim=(-SITES + 0.2, 0.5))
    axes.axis("off")
    axes.set_title(f"{title}: {len(plan.layers)} layers", loc="left")


def _errors(beta: float) -> list[float]:
    hamiltonian = ising(chain(SITES))
    operations = (purify(hamiltonian, beta, SITES, radius=r, method="exact") for r in RADII)
    return [true_error(operation, hamiltonian, beta) for operation in operations]


def run() -> str:
    figure = Figure(figsize=(9.6, 6.4), layout="constrained")
    (step, decay), (sweep, outward) = figure.subplots(
        2, 2, height_ratios=(1, 1.25), gridspec_kw={"hspace": 0.08}
    )
    _one_step(step)
    _circuit(sweep, "sweep", "c. The circuit of a sweep")
    _circuit(outward, [3, 4, 2, 5, 1, 6, 0, 7], "d. From the middle outwards")
    for beta, colour in zip(BETAS, ("#b8432f", "#7a5aa6", "#1b8a8f"), strict=True):
        errors = _errors(beta)
        decay.semilogy(RADII, errors, "o-", color=colour)
        decay.text(RADII[-1] + 0.12, errors[-1], f"β = {beta:g}", color=colour, va="center")
    decay.set(xlabel="sites retained by a step", ylabel="error of the whole state", xticks=RADII)
    decay.set_xlim(-0.2, RADII[-1] + 0.9)
    decay.spines[["top", "right"]].set_visible(False)
    decay.set_title("b. A few retained sites are enough", loc="left")
    figure.savefig(RESULTS / "method.png", dpi=130)
    return CAPTION
