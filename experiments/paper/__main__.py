"""python -m experiments.paper [FIGURE...] [--redraw] [--out DIR]"""

import argparse
from pathlib import Path

import pandas as pd
from omegaconf import OmegaConf

from experiments.paper.claims import claims_page
from experiments.paper.draw import draw
from experiments.paper.measure import MEASURE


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

    tables = {}
    for name in arguments.figures or configs:
        if name not in configs:
            parser.error(f"there is no figure {name}; choose from {', '.join(configs)}")
        config, csv = configs[name], arguments.out / f"{name}.csv"
        if not arguments.redraw:
            MEASURE[config.kind](config).to_csv(csv, index=False)
        elif not csv.exists():
            parser.error(f"{csv} does not exist; run once without --redraw")
        tables[name] = pd.read_csv(csv)
        draw(tables[name], config, arguments.out / name)
        print(arguments.out / f"{name}.pdf")
    if not arguments.figures and not arguments.redraw:
        (arguments.out / "claims.md").write_text(claims_page(tables))
        print(arguments.out / "claims.md")


if __name__ == "__main__":
    main()
