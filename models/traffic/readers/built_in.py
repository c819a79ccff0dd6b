"""The networks that need no file."""

BUILT_IN: dict[str, tuple[dict[str, list[int]], dict[tuple[int, int], float]]] = {
    "nine-node": (  # Hearn and Ramana (1998).
        {
            "tail": [1, 1, 2, 2, 5, 5, 5, 6, 6, 6, 7, 7, 7, 8, 8, 8, 9, 9],
            "head": [5, 6, 5, 6, 6, 7, 9, 5, 8, 9, 3, 4, 8, 3, 4, 7, 7, 8],
            "free_flow_time": [5, 6, 3, 9, 9, 2, 8, 4, 6, 7, 3, 6, 2, 8, 6, 4, 4, 8],
            "capacity": [12, 18, 35, 35, 20, 11, 26, 11, 33, 32, 25, 24, 19, 39, 43, 36, 26, 30],
        },
        {(1, 3): 10, (1, 4): 20, (2, 3): 30, (2, 4): 40},
    ),
    "braess": (  # Section 3.3.
        {
            "tail": [1, 1, 3, 3, 4],
            "head": [3, 4, 2, 4, 2],
            "free_flow_time": [0, 50, 50, 10, 0],
            "coefficient": [10, 1, 1, 1, 10],
        },
        {(1, 2): 6},
    ),
}
