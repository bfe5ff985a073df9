"""The rule `shadow-price`: the state-dependent routing of Krishnan and Ott, and of Dziong and Mason.

Each pair's lightpaths are treated as a loss system of their own. A request's price there is the future reward that
admitting it displaces. It takes the cheapest route, and is refused if that costs more than its rate.

    loss_system.py   the prices of one loss system, from its traffic
    prices.py        the table of all pairs' prices, and the usage that a pilot run records
    calibration.py   each pair's traffic, from pilot runs at those prices
    preparing.py     the choice of kept plan, and of the charges for lighting on demand
    routing.py       the rule's compiled loop
    rule.py          the rule's charges

The dynamic agent reads these prices too, so it shares the first four.
"""

from baselines.dynamic.shadow_prices.rule import shadow_price

__all__ = ["shadow_price"]
