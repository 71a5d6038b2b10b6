"""Compare a shadow's choices with the CAD's, from the shadow's log: python compare_shadow.py < shadow.log"""

import json
import sys
from collections import Counter

BUSY = ("en_route", "on_scene", "transporting", "at_hospital")

chosen: dict[tuple[str, str], dict[str, str]] = {}  # for each incident, the shadow's units and decision ids
verdicts: dict[tuple[str, str], str] = {}

for line in sys.stdin:
    try:
        entry = json.loads(line)
        call, unit = (entry["region"], entry["incident_id"]), entry["vehicle_id"]
    except (ValueError, KeyError, TypeError):
        continue  # not about a unit and an incident
    units = chosen.setdefault(call, {})
    if entry["type"] == "dispatch":
        units[unit] = entry["decision_id"]
    elif entry["type"] == "recall":
        units.pop(unit, None)
    elif entry.get("status") in BUSY and call not in verdicts:
        verdicts[call] = "same" if unit in units else "different" if units else "no choice"
        shadow = [{"vehicle_id": key, "decision_id": value} for key, value in units.items()]
        row = {"region": call[0], "incident_id": call[1], "verdict": verdicts[call]}
        print(json.dumps(row | {"cad": unit, "shadow": shadow}))

if not verdicts:
    sys.exit("No unit reported on an incident. Give the shadow's JSON log, written at log_level info.")
counts = Counter(verdicts.values())
print(", ".join(f"{counts[name]} {name}" for name in ("same", "different", "no choice")), file=sys.stderr)
