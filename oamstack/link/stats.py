"""The counters of dot3OamStatsTable, in column order, and two of our own."""

from dataclasses import dataclass

from oamstack.wire.oampdu import Code


@dataclass(slots=True)
class Stats:
    information_tx: int = 0
    information_rx: int = 0
    unique_event_notification_tx: int = 0
    unique_event_notification_rx: int = 0
    duplicate_event_notification_tx: int = 0
    duplicate_event_notification_rx: int = 0
    loopback_control_tx: int = 0
    loopback_control_rx: int = 0
    variable_request_tx: int = 0
    variable_request_rx: int = 0
    variable_response_tx: int = 0
    variable_response_rx: int = 0
    org_specific_tx: int = 0
    org_specific_rx: int = 0
    unsupported_codes_tx: int = 0
    unsupported_codes_rx: int = 0
    frames_lost_due_to_oam: int = 0
    malformed_rx: int = 0
    looped_rx: int = 0

    def count(self, code: int, direction: str, duplicate: bool = False) -> None:
        stem = "duplicate_event_notification" if duplicate else _STEMS.get(code, "unsupported_codes")
        name = f"{stem}_{direction}"
        setattr(self, name, getattr(self, name) + 1)


_STEMS: dict[int, str] = {
    Code.INFORMATION: "information",
    Code.EVENT_NOTIFICATION: "unique_event_notification",
    Code.VARIABLE_REQUEST: "variable_request",
    Code.VARIABLE_RESPONSE: "variable_response",
    Code.LOOPBACK_CONTROL: "loopback_control",
    Code.ORGANIZATION_SPECIFIC: "org_specific",
}
