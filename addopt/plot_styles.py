"""How curve number i looks, on paper and on a page. It repeats only after 385 curves."""

# Okabe and Ito's colours without their yellow, which is faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
MARKERS = "os^DvPX*<>h"
SVG_DASHES = ("", "7,3", "7,3,2,3", "2,3", "9,2,2,2,2,2")  # the same dashes, in pixels
