"""The table of candidate lightpaths: all that kernels know about the topology."""

from wdm_gym.engine.layout import Layout, constant, part


class Table(Layout):
    """A path's links are its own `link` and then those of its `parent`, which is one link shorter.

    The first paths are the candidates, pair by pair, where pair = source * nodes + target. A candidate with no hops
    only holds a place, and can never be lit. Any further paths are there as parents.
    """

    nodes = constant()
    links = constant()
    candidates = constant()
    paths = constant()
    words = constant()  # in a bit set of candidates
    usable = constant()  # the number of paths that have any hops
    source = part(lambda size: size.paths)
    target = part(lambda size: size.paths)
    pair = part(lambda size: size.paths)
    hops = part(lambda size: size.paths)
    parent = part(lambda size: size.paths)  # -1 for a path of one link
    link = part(lambda size: size.paths)
    order = part(lambda size: size.usable)  # those paths, parents first
    start = part(lambda size: size.nodes**2 + 1)  # by pair: its first candidate
    distance = part(lambda size: size.nodes**2)  # by pair: the hops of its shortest candidate
    # Bit sets of candidates: those on each link, then from each node, then to each node.
    users = part(lambda size: (size.links + 2 * size.nodes) * size.words)
