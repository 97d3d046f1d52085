"""How curve number i looks, on paper and on a page. It repeats only after 385 curves."""

import math

# Okabe and Ito's colours without their yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "os^DvPX*<>h"
SVG_DASHES = ("", "7,3", "7,3,2,3", "2,3", "9,2,2,2,2,2")  # the same dashes, in pixels


def distinct_styles(wanted: list[int]) -> list[int]:
    """Keep each style, unless it repeats a colour, a marker or dashes while others are free."""
    periods, chosen = (len(COLOURS), len(MARKERS), len(DASHES)), list[int]()

    def repeats(style: int) -> list[int]:
        alike = [[style % n == other % n for n in periods] for other in chosen]
        # Without colour, a curve is known by its marker and its dashes.
        return [
            sum(marker and dashes for _, marker, dashes in alike),
            *map(sum, zip(*alike, strict=True)),
        ]

    for style in wanted:
        own_colour = range(style % periods[0], math.prod(periods), periods[0])
        chosen.append(min([style, *own_colour, *range(math.prod(periods))], key=repeats))
    return chosen
