"""Replace the market with a plain function: a double auction at one price.

python examples/double_auction.py
"""

import numpy as np

import sofc_p2p

STUDY = {"days": 2, "demand": {"homes": 8}}


def double_auction(orders):
    """Match the highest bids with the lowest asks, at the price midway between the last two that meet.

    It takes each order as flat, so it ignores the slopes `orders.a`. Among equal prices, the first home wins.
    """
    bids = [order for order in np.argsort(-orders.price, kind="stable") if orders.is_buyer[order]]
    asks = [order for order in np.argsort(orders.price, kind="stable") if not orders.is_buyer[order]]
    left_kw, price = orders.capacity.copy(), 0.0
    while bids and asks and orders.price[bids[0]] > orders.price[asks[0]]:
        both = [bids[0], asks[0]]
        price = orders.price[both].mean()
        left_kw[both] -= left_kw[both].min()
        for queue in (bids, asks):
            if left_kw[queue[0]] == 0:
                queue.pop(0)
    kw = orders.capacity - left_kw
    return kw, np.where(orders.is_buyer, kw * price, -kw * price)


def add_auction(world, community):
    sofc_p2p.add_market(world, community, double_auction)


if __name__ == "__main__":
    study = STUDY | {"simulators": {"market": "external"}}
    path = sofc_p2p.run_study(study, extend=add_auction, out="results/double_auction.h5")
    print(sofc_p2p.open_results(path).summary())
