"""Each paper's experiments, at its own parameters."""

from leoroute.experiments.papers import chen, qi, yang
from leoroute.experiments.papers.findings import Findings

__all__ = ["PAPERS", "Findings"]

PAPERS = {"chen": chen.reproduce, "qi": qi.reproduce, "yang": yang.reproduce}
