"""python -m experiments.paper [FIGURE...] [--redraw] [--out DIR]"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Parallel, delayed
from omegaconf import OmegaConf

from experiments.paper.claims import claims_page
from experiments.paper.draw import draw
from experiments.paper.measure import MEASURE


def make(config: Any, stem: Path, redraw: bool) -> pd.DataFrame:
    """The figure is always drawn from its CSV, so that the CSV is known to be enough."""
    if not redraw:
        MEASURE[config.kind](config).to_csv(stem.with_suffix(".csv"), index=False)
    table = pd.read_csv(stem.with_suffix(".csv"))
    draw(table, config, stem)
    return table


def main() -> None:
    configs = {
        p.stem: OmegaConf.load(p) for p in sorted(Path(__file__).with_name("conf").glob("*.yaml"))
    }
    parser = argparse.ArgumentParser(
        "python -m experiments.paper", description="Write the paper's figures."
    )
    parser.add_argument(
        "figures", nargs="*", help=f"any of {', '.join(configs)}; the default is all"
    )
    parser.add_argument("--redraw", action="store_true", help="draw from the CSVs, and run nothing")
    parser.add_argument("--out", type=Path, default=Path("outputs/paper"))
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)

    names = arguments.figures or list(configs)
    for name in names:
        if name not in configs:
            parser.error(f"there is no figure {name}; choose from {', '.join(configs)}")
        if arguments.redraw and not (arguments.out / f"{name}.csv").exists():
            parser.error(f"{arguments.out} has no {name}.csv; run once without --redraw")
    jobs = (delayed(make)(configs[name], arguments.out / name, arguments.redraw) for name in names)
    tables = dict(zip(names, Parallel(n_jobs=min(2, len(names)))(jobs), strict=True))
    print("\n".join(str(arguments.out / f"{name}.pdf") for name in names))
    if not arguments.figures and not arguments.redraw:
        (arguments.out / "claims.md").write_text(claims_page(tables))
        print(arguments.out / "claims.md")


if __name__ == "__main__":
    main()
