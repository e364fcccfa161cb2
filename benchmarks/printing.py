"""Benchmark results as Markdown, ready for the docs."""

import pandas as pd


def print_table(title: str, table: pd.DataFrame, with_mean: bool = False) -> None:
    if with_mean:
        table = pd.concat([table, table.mean().to_frame("mean").T])
    lines = [[title, *map(str, table.columns)], ["---"] * (1 + table.shape[1])]
    for name, row in table.iterrows():
        lines.append([str(name), *(f"{x:.3f}" if isinstance(x, float) else str(x) for x in row)])
    print("\n".join(f"| {' | '.join(line)} |" for line in lines), end="\n\n", flush=True)
