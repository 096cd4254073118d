"""Writes the dashboards: python deploy/grafana/generator [FOLDER]"""

import json
import sys
from pathlib import Path

from controller import CONTROLLER
from health import HEALTH
from physics import PHYSICS

folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).resolve().parents[1] / "dashboards"
for board in (PHYSICS, CONTROLLER, HEALTH):
    text = json.dumps(board, indent=2, ensure_ascii=False)
    (folder / f"{board['uid']}.json").write_text(text + "\n", encoding="utf-8")
