"""The hardware that a site's commands drive."""

from functools import cached_property
from string import Template
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from forepeak.presets import preset_names, preset_table
from forepeak.settings.device import DeviceSettings
from forepeak.settings.section import Section, Topic
from forepeak.settings.timetable import STORED_WRITES_PER_DAY
from forepeak.timeline import DAY_S

KINDS = ("number", *preset_names("batteries"), "custom")

# For the kinds that are not presets, the keys that they need and those that they may have.
_KEYS = {
    "number": (("topic", "unit", "positive"), ("release_payload",)),
    "custom": (("device",), ("prefix", "entities")),
}

# Stored settings that look like setpoints: Victron's, OpenDTU's and GivTCP's.
_FLASH_TOPICS = (
    "/Settings/CGwacs/",
    "powerlimiter/cmd/",
    "/cmd/limit_persistent_",
    "/cmd/limit_offline_",
    "/setChargeRate",
    "/setDischargeRate",
)
_VOLATILE_TOPICS = ("powerlimiter/cmd/mode",)
_FLASH_WRITES_PER_DAY = 300  # a million writes in ten years
_USUAL_WRITES_PER_DAY = 24  # under 100,000 in ten years


class ControllerSettings(Section):
    kind: str = Field(json_schema_extra={"enum": [*KINDS]})
    """A plain number on a topic, a known device, or one that `device` describes."""
    enabled: bool = False
    """Nothing is sent to the hardware until this is true."""
    min_interval_seconds: float | None = Field(default=None, ge=0, le=3600)
    """The least time between changes: 1 unless set, or 600 for evcc. A stop for a limit does not wait."""
    writes_per_day: int | None = Field(default=None, ge=24)
    """A budget, for a device that stores each write. Small changes are then passed over. Unless set: none if
    it is known to be `volatile`, 26 for an inverter that follows windows, and otherwise 24."""
    topic: Topic | None = None
    """For `number`: where to send it."""
    unit: Literal["W", "kW"] | None = None
    """For `number`: its unit."""
    positive: Literal["charge", "discharge", "import", "export"] | None = None
    """For `number`: what it means above zero. `import` and `export` make it a target for the grid's power."""
    release_payload: str = "0"
    """For `number`: the text that hands the battery back to its own control."""
    portal_id: str | None = None
    """For `victron`: the VRM portal id of the GX device."""
    serial: Topic | None = None
    """For `givtcp` and `zendure-local`: the device's serial number, as in its topics."""
    prefix: Topic | None = None
    """The start of its topics, where that is not the usual one; "PRODUCT_KEY/DEVICE_ID" for `zendure`."""
    entities: dict[str, Topic] = Field(default_factory=dict)
    """For a make that is reached through Home Assistant: the id of each entity that its preset names."""
    device: DeviceSettings | None = None
    """For `custom`: its topics and payloads."""

    @cached_property
    def description(self) -> DeviceSettings:
        if self.device is not None:
            return self.device
        if self.kind == "number":
            topic, release = (text.replace("$", "$$") for text in (str(self.topic), self.release_payload))
            table: dict[str, Any] = {
                "takes": self.positive,
                "volatile": True,
                "send": {"topic": topic, "payload": "$watts" if self.unit == "W" else "$kilowatts"},
                "release": {"topic": topic, "payload": release},
            }
        else:
            table = self._preset["device"]
        return DeviceSettings.model_validate(table)

    @property
    def sets_battery_power(self) -> bool:
        return self.description.sets_battery_power

    @property
    def interval_s(self) -> float:
        chosen_s = self.min_interval_seconds
        return self.description.min_interval_seconds if chosen_s is None else chosen_s

    @property
    def daily_writes(self) -> int | None:
        """None for no budget."""
        usual = STORED_WRITES_PER_DAY if self.description.follows_windows else _USUAL_WRITES_PER_DAY
        return self.writes_per_day or (None if self.description.is_volatile else usual)

    def fill(self, text: str, **powers: object) -> str:
        """A topic or payload of the description, for this device."""
        prefix = self.prefix or self._preset.get("prefix", "")
        names = {**self.entities, "prefix": prefix, "portal_id": self.portal_id, "serial": self.serial}
        return Template(text).safe_substitute(names, **powers)

    @cached_property
    def _preset(self) -> dict[str, Any]:
        return {} if self.kind in _KEYS else preset_table("batteries", self.kind)

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(f"{kind!r} is not a kind of controller; use one of: {', '.join(KINDS)}")
        return kind

    @field_validator("portal_id")
    @classmethod
    def _is_one_topic_level(cls, portal_id: str | None) -> str | None:
        if portal_id is not None and not (portal_id.isascii() and portal_id.isalnum()):
            raise ValueError(
                'write only the id, such as "c0619ab12345", from Settings > VRM on the GX device'
            )
        return portal_id

    @model_validator(mode="after")
    def _keys_fit_the_kind(self) -> Self:
        preset = self._preset
        needed, optional = _KEYS.get(self.kind) or (preset.get("needs", []), {"prefix"} & preset.keys())
        entities = preset.get("entities", self.entities if self.kind == "custom" else {})
        missing = [key for key in needed if getattr(self, key) is None]
        if missing := missing + [f"entities.{name}" for name in entities if name not in self.entities]:
            raise ValueError(f'kind = "{self.kind}" needs {" and ".join(missing)}; add what is missing')
        allowed = {"kind", "enabled", "min_interval_seconds", "writes_per_day", *needed, *optional}
        given = self.model_dump(exclude_defaults=True, exclude={"entities"}).items()
        stray = [key for key, value in given if key not in allowed and (key, value) != ("prefix", "evcc")]
        if stray := sorted(stray + [f"entities.{name}" for name in self.entities if name not in entities]):
            raise ValueError(f'kind = "{self.kind}" has no use for {" or ".join(stray)}; remove it')
        if self.device is not None and self.prefix is None and "prefix" in self.device.model_dump_json():
            raise ValueError('the device\'s topics hold $prefix; add prefix = "..."')
        return self

    @model_validator(mode="after")
    def _knows_each_place(self) -> Self:
        known = {*self.description.places, *self.entities, "prefix", "portal_id", "serial"}
        if unknown := set(Template(self.description.model_dump_json()).get_identifiers()) - known:
            raise ValueError(
                f"${min(unknown)} stands for nothing; after $ write one of {', '.join(sorted(known))}, "
                "or a second $ for the sign itself"
            )
        return self

    @model_validator(mode="after")
    def _spares_the_flash(self) -> Self:
        refused = self._preset.get("refuses", {})
        if self.enabled and self.fill("$prefix").partition("/")[0].lower() in map(
            str.lower, refused.get("prefixes", ())
        ):
            raise ValueError(refused["reason"])
        most_writes = min(self.daily_writes or DAY_S, DAY_S / max(self.interval_s, 1))
        for topic in (self.fill(write.topic) for write in self.description.commands):
            is_stored = any(part in topic for part in _FLASH_TOPICS) and not topic.endswith(_VOLATILE_TOPICS)
            if is_stored and most_writes > _FLASH_WRITES_PER_DAY:
                raise ValueError(
                    f"the device saves {topic} to flash, which a setpoint would wear out; use a volatile "
                    f'topic, kind = "victron" for Victron ESS, or writes_per_day = {_FLASH_WRITES_PER_DAY}'
                )
        return self
