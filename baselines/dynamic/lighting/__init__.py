"""The dynamic agent's policy: least-cost routing that weighs whether each lightpath is worth lighting, or keeping lit.

    pricing.py     the cost of each leg, from its features, its shadow price and its lightpath's worth
    loop.py        the compiled loop
    preparing.py   the charges that pilot runs try

The weights come from `agents/networks/lighting_scorer.py`.
"""
