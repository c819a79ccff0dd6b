"""Brute force on small graphs."""


def simple_paths(edges, source, target, through=None):
    """Every simple path, as a tuple of edge ids."""
    found, stack = [], [((source,), ())]
    while stack:
        nodes, path = stack.pop()
        if nodes[-1] == target:
            found.append(path)
        elif through is None or through[nodes[-1]] or not path:
            leaving = [(e, head) for e, (tail, head) in enumerate(edges) if tail == nodes[-1]]
            stack += [((*nodes, head), (*path, e)) for e, head in leaving if head not in nodes]
    return found


def total(values, path):
    return sum(values[edge] for edge in path)
