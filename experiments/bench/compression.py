"""What 4 bits save on 12,000 images, and what they cost in time per iteration."""

import addopt
from addopt.datasets import Dataset
from experiments.bench.timing import publish_targets, side_by_side
from experiments.bench.tuning_cost import FASHION_MNIST
from experiments.bench.workloads import GRAPH
from experiments.bench.workloads_by_hand import images

ROWS, TIMED = 12_000, 300
FOUR_BITS = addopt.Links(compress="quantize", bits=4)


def main() -> None:
    if FASHION_MNIST.exists():
        data = addopt.datasets.read(FASHION_MNIST).with_classes([2, 6])
    else:
        data = Dataset(*images(ROWS, 2))
    problem = data.with_unit_rows().problem(GRAPH, beta=1e-3, reduction="mean")

    def run(links: addopt.Links | None, alpha: float | str, iterations: int) -> addopt.Result:
        return addopt.solve(
            GRAPH, problem, "push_pull", alpha, network=links, iterations=iterations,
            tolerance=1e-8, metrics="bits_sent",
        )  # fmt: skip

    whole, small = (run(links, "auto", 5000) for links in (None, FOUR_BITS))
    assert whole.status == small.status == "converged"
    print(f"They took {whole.iterations:,} and {small.iterations:,} iterations.")
    plain, compressed = side_by_side(
        lambda: run(None, whole.alpha, TIMED), lambda: run(FOUR_BITS, small.alpha, TIMED)
    )
    checks = [
        ("bits to 1e-8", small.metrics["bits_sent"] / whole.metrics["bits_sent"], 1 / 12),
        ("time per iteration", compressed / plain, 1.3),
    ]
    publish_targets("compression", checks)


if __name__ == "__main__":
    main()
