"""Reading the user's IDF or epJSON, and taking its HVAC out. The file itself is only read."""

import json
import subprocess
from pathlib import Path
from typing import Any

from simulators.energyplus import worker
from simulators.energyplus.installation import complaints, quoted
from simulators.energyplus.rooms import Objects
from simulators.plant import PlantError

# The groups of EnergyPlus's schema that describe the building, and not its plant or its reports.
_BUILDING = {
    "Simulation Parameters",
    "Location and Climate",
    "Schedules",
    "Surface Construction Elements",
    "Thermal Zones and Surfaces",
    "Advanced Construction, Surface, Zone Concepts",
    "Internal Gains",
    "Daylighting",
    "Zone Airflow",
    "AirflowNetwork",
    "Performance Curves",
    "Performance Tables",
}
_NEEDING_HVAC = (  # types in those groups, by how their names begin
    "AirflowNetwork:Distribution",
    "AirflowNetwork:IntraZone",
    "AirflowNetwork:ZoneControl",
    "Duct:Loss",
    "ElectricEquipment:ITE",
    "SwimmingPool",
    "ZoneContaminant",
    "ZoneAirContaminantBalance",
    "ZoneAirMassFlowConservation",
    "ZoneBaseboard",
    "ZoneCoolTower",
)
_NAMED_BY_THE_BUILDING = ("Matrix:TwoDimension", "OutdoorAir:Node")  # though in other groups
# What the building may name but cannot keep: the type that takes its place, and its fields there.
_AT_REST = ("Schedule:Constant", {"initial_value": "hourly_value"})
_STAND_INS = {
    "AirflowNetwork:MultiZone:Component:ZoneExhaustFan": (
        "AirflowNetwork:MultiZone:Surface:Crack",
        {
            "air_mass_flow_coefficient_when_the_zone_exhaust_fan_is_off_at_reference_conditions": (
                "air_mass_flow_coefficient_at_reference_conditions"
            ),
            "air_mass_flow_exponent_when_the_zone_exhaust_fan_is_off": "air_mass_flow_exponent",
            "reference_crack_conditions": "reference_crack_conditions",
        },
    ),
    "ExternalInterface:Schedule": _AT_REST,
    "ExternalInterface:FunctionalMockupUnitImport:To:Schedule": _AT_REST,
    "ExternalInterface:FunctionalMockupUnitExport:To:Schedule": _AT_REST,
}
_HVAC_NODES = ("return_air_heat_gain_node_name", "exhaust_air_heat_gain_node_name")  # of Lights
_COOLING_MARGIN = 5.0  # K above the set point, where the other zones begin to be cooled
_PATIENCE = 120.0  # seconds for the conversion


def read_model(path: Path, library: Path, scratch: Path) -> Objects:
    try:
        if path.suffix.lower() == ".idf":
            text = _converted(path, library, scratch)
        else:
            text = path.read_bytes()
        objects = json.loads(text.decode("utf-8-sig", "replace")) or {}
    except OSError as error:
        raise PlantError(f"Cannot read the model {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        if isinstance(error, PlantError):
            raise
        raise PlantError(f"{path} is not epJSON ({error}). An IDF's name ends in .idf.") from None
    if not _is_nested(objects, 3):
        raise PlantError(f"{path} is JSON, but not an EnergyPlus model.")
    for kind in ("Schedule:File", "Schedule:File:Shading"):
        for schedule in objects.get(kind, {}).values():
            schedule["file_name"] = str(path.absolute().parent / str(schedule.get("file_name")))
    return objects


def _is_nested(value: Any, depth: int) -> bool:
    if depth == 0:
        return True
    return isinstance(value, dict) and all(_is_nested(each, depth - 1) for each in value.values())


def _converted(path: Path, library: Path, scratch: Path) -> bytes:
    data = path.read_bytes()
    is_wide = data[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("cp1252", "replace")
    (copy := scratch / "given.idf").write_text("\n".join(text.splitlines()) + "\n", "utf-8")
    command = worker.command(str(library), "--convert-only", copy.name)
    try:
        ended = subprocess.run(command, cwd=scratch, capture_output=True, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        raise PlantError(f"EnergyPlus could not read {path} within {_PATIENCE:g} s.") from None
    said = complaints(scratch, ended.stdout + ended.stderr) if ended.returncode else []
    # What it finds wrong with the parsed objects can wait until the HVAC has been taken out.
    unparsed = [line for line in said if line.startswith("Line:")]
    if unparsed or not (result := copy.with_suffix(".epJSON")).exists():
        raise PlantError(
            f"EnergyPlus cannot read {path}. If it is from an older version, bring it up to date "
            f"with IDFVersionUpdater.{quoted(unparsed or said)}"
        )
    return result.read_bytes()


def choose_zone(objects: Objects, wanted: str | None) -> str:
    zones = list(objects.get("Zone", {}))
    found = [zone for zone in zones if wanted is None or zone.upper() == wanted.strip().upper()]
    if len(found) == 1:
        return found[0]
    if not zones:
        raise PlantError("The EnergyPlus model has no Zone.")
    problem = f"no zone '{wanted}'" if wanted else f"{len(zones)} zones"
    raise PlantError(
        f"The EnergyPlus model has {problem}. Set simulation.zone to one of: "
        f"{', '.join(zones[:30])}."
    )


def without_hvac(objects: Objects, zone: str, setpoint: float, installation: Path) -> Objects:
    """The building alone. The other zones that had HVAC get ideal heating and cooling."""
    schema = json.loads((installation / "Energy+.schema.epJSON").read_bytes())["properties"]
    kept = {  # an unknown type stays, for EnergyPlus to name
        kind: dict(members)
        for kind, members in objects.items()
        if kind not in schema
        or kind in _NAMED_BY_THE_BUILDING
        or (schema[kind].get("group") in _BUILDING and not kind.startswith(_NEEDING_HVAC))
    }
    for kind, (other, fields) in _STAND_INS.items():
        kept.pop(kind, None)
        for name, given in objects.get(kind, {}).items():
            values = {new: given[old] for old, new in fields.items() if old in given}
            kept.setdefault(other, {})[name] = values
    for name, lights in kept.get("Lights", {}).items():
        kept["Lights"][name] = {key: lights[key] for key in lights if key not in _HVAC_NODES}
    for name, control in kept.get("AirflowNetwork:SimulationControl", {}).items():
        is_multizone = str(control.get("airflownetwork_control")).lower().startswith("multizone")
        if is_multizone:
            kept["AirflowNetwork:SimulationControl"][name] = control | {
                "airflownetwork_control": "MultizoneWithoutDistribution"
            }
    for other in sorted(conditioned_zones(objects) - {zone.upper()}):
        for kind, members in _ideal_loads(other, setpoint).items():
            kept.setdefault(kind, {}).update(members)
    return kept


def conditioned_zones(objects: Objects) -> set[str]:
    """Their names, in capitals."""
    return {
        str(equipment["zone_name"]).upper()
        for kind, members in objects.items()
        if kind == "ZoneHVAC:EquipmentConnections" or kind.startswith("HVACTemplate:Zone:")
        for equipment in members.values()
        if "zone_name" in equipment
    }


def _ideal_loads(zone: str, setpoint: float) -> Objects:
    name, system, band = (
        f"hil {zone}",
        "ZoneHVAC:IdealLoadsAirSystem",
        "ThermostatSetpoint:DualSetpoint",
    )
    levels = {"hil heating": setpoint, "hil cooling": setpoint + _COOLING_MARGIN, "hil both": 4}
    thermostat = {
        "zone_or_zonelist_name": zone,
        "control_type_schedule_name": "hil both",
        "control_1_object_type": band,
        "control_1_name": "hil band",
    }
    setpoints = {
        "heating_setpoint_temperature_schedule_name": "hil heating",
        "cooling_setpoint_temperature_schedule_name": "hil cooling",
    }
    equipment = {
        "zone_equipment_object_type": system,
        "zone_equipment_name": name,
        "zone_equipment_cooling_sequence": 1,
        "zone_equipment_heating_or_no_load_sequence": 1,
    }
    connections = {
        "zone_name": zone,
        "zone_conditioning_equipment_list_name": name,
        "zone_air_inlet_node_or_nodelist_name": f"{name} supply",
        "zone_air_node_name": f"{name} air",
        "zone_return_air_node_or_nodelist_name": f"{name} return",
    }
    return {
        "Schedule:Constant": {label: {"hourly_value": value} for label, value in levels.items()},
        band: {"hil band": setpoints},
        "ZoneControl:Thermostat": {name: thermostat},
        system: {name: {"zone_supply_air_node_name": f"{name} supply"}},
        "ZoneHVAC:EquipmentList": {name: {"equipment": [equipment]}},
        "ZoneHVAC:EquipmentConnections": {name: connections},
    }
