"""Draws measurements beside what a fitted model gives."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import FigureBase

from leoroute.experiments.fit.samples import Comparison
from leoroute.report.figures import COLOURS

_PERCENTS = np.linspace(0.5, 99.5, 199)


def draw(figure: FigureBase, comparisons: Sequence[Comparison]) -> None:
    panels = figure.subplots(1, len(comparisons), sharey=True, squeeze=False)[0]
    for panel, (measure, real, simulated, *_) in zip(panels, comparisons, strict=True):
        panel.plot(np.percentile(real, _PERCENTS), _PERCENTS, c="#555555", label="Measured")
        panel.plot(np.percentile(simulated, _PERCENTS), _PERCENTS, c=COLOURS[0], label="Simulated")
        panel.set(xlabel=measure, xlim=0, ylim=(0, 100))
    panels[0].set_ylabel("Share below that (%)")
    panels[0].legend(loc="lower right", frameon=False)
