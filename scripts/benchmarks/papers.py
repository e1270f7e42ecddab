"""The papers' claims, for docs/reproduction.md."""

import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks import DOCS, Rows, manual

_TABLE = re.compile(r"^\| Paper \| Claim \|.*\n(?:\|.*\n)*", re.MULTILINE)


def papers() -> Rows:
    """Times `leoroute reproduce all`, counts its verdicts, and writes its table of claims to
    docs/reproduction.md. That page says how each claim is judged.
    """
    with tempfile.TemporaryDirectory() as folder:
        began = time.monotonic()
        command = [sys.executable, "-m", "leoroute", "reproduce", "all", "--json", "--out", folder]
        claims = json.loads(subprocess.check_output(command))["claims"]
        minutes = (time.monotonic() - began) / 60
        table = Path(folder, "claims.md").read_text(encoding="utf-8")
    manual.rewrite(DOCS / "reproduction.md", lambda text: _TABLE.sub(lambda _: table, text))
    count = Counter(claim["verdict"] for claim in claims)
    verdicts = f"{count['holds']} hold, {count['fails']} fail, {count['unclear']} are unclear"
    what = f"`reproduce all`, with [{len(claims)} claims](reproduction.md)"
    yield what, "", f"{minutes:.0f} minutes; {verdicts}"
