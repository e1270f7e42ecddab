"""Each paper's experiments, at its own parameters.

Start at `findings.py`, and then the file with the paper's first author's name.
"""

from leoroute.experiments.papers import chen, qi, yang
from leoroute.experiments.papers.findings import Findings

__all__ = ["PAPERS", "Findings"]

PAPERS = {"chen": chen.reproduce, "qi": qi.reproduce, "yang": yang.reproduce}
