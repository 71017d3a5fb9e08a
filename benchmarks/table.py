"""Benchmarks print Markdown rows as they go."""


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)
