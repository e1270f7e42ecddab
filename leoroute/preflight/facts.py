"""What `leoroute check` says about a scenario."""

from typing import Any

from leoroute.preflight import diagnosis
from leoroute.preflight.study import Study


def facts_of(study: Study) -> dict[str, Any]:
    constellation, fleet = study.plan.constellation, study.plan.constellation.fleet
    links = len(study.plan.space_links_at(0))
    patterns = {"star" if shell.has_seam else "delta" for shell in fleet.shells}
    return {
        "satellites": len(constellation.satellites),
        "planes": len(fleet.plane_sizes),
        "stations": len(constellation.stations),
        "links": links,
        "ground_links": len(study.plan.wires_at(0)) - links - len(constellation.ground.fibres),
        "terminals": len(constellation.terminals),
        "gateways": len(constellation.ground.gateways),
        "pops": len(constellation.ground.pops),
        "fibres": len(constellation.ground.fibres),
        "pieces": diagnosis.pieces_at(study.plan, 0),
        "plane_sizes": fleet.plane_sizes,
        "pattern": patterns.pop() if len(patterns) == 1 else "mixed",
        "epoch": fleet.start_utc.isoformat(),
        "handovers": len(study.plan.changes()),
        "shells_in_use": [
            {
                "satellites": len(shell.satellites),
                "planes": len(shell.planes),
                "first": constellation.names[shell.satellites.start],
                "pattern": "star" if shell.has_seam else "delta",
                "altitude_km": shell.altitude_km,
                "inclination_deg": shell.inclination_deg,
            }
            for shell in fleet.shells
        ],
        "shells": list(fleet.shells_in_file),
        "left_out": [{"name": name, "reason": why} for name, why in fleet.left_out],
        "catalogue_names": constellation.catalogue_names(constellation.names),
        "warnings": list(study.warnings()),
    }
