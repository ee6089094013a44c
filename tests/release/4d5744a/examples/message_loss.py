"""How much welfare survives a lossy network? The peers negotiate 05:00 to 06:30 of the paper's day.

python examples/message_loss.py [LOSS ...]
"""

import sys
import warnings

from matplotlib.figure import Figure

import sofc_p2p

ROUND_LIMITS = {30: "#E69F00", 200: "#0072B2"}  # and their colours
STUDY = sofc_p2p.Study(
    start="2024-01-01T05:00", days=3 / 48, demand={"source": "paper"}, market={"method": "peers"}
)


def welfare_percent(loss: float, max_rounds: int) -> float:
    """Of the optimum, which is the welfare reached plus the certified gap."""
    # No peer is silent here, so none need be given up on.
    peers = {"loss": loss, "max_rounds": max_rounds, "patience_rounds": max_rounds}
    study = STUDY.replace({"market.peers": peers})
    results = sofc_p2p.open_results(sofc_p2p.run_study(study, out="results/message_loss.h5"))
    reached, missed = results.table("welfare").sum(), results.table("welfare_gap").sum()
    return 100 * reached / (reached + missed)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "the market did not converge")  # which is what we are measuring
    losses = [float(each) for each in sys.argv[1:]] or [0.0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0]
    figure = Figure((6, 3.6), layout="constrained")
    axes = figure.subplots()
    for max_rounds, colour in ROUND_LIMITS.items():
        percents = []
        for loss in losses:
            percents.append(welfare_percent(loss, max_rounds))
            print(f"{max_rounds:3} rounds, {loss:4.0%} lost: {percents[-1]:5.1f}% of the best welfare")
        axes.plot([100 * loss for loss in losses], percents, "o-", color=colour, label=f"{max_rounds} rounds")
    axes.set(xlabel="Messages lost (%)", ylabel="Welfare (% of the optimum)")
    axes.legend(title="Round limit")
    figure.savefig("results/message_loss.png", dpi=150)
    print("Picture: results/message_loss.png")
