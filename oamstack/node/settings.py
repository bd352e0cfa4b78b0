"""The settings in force, from the configuration and from what was saved."""

from oamstack.base.interface import Interface
from oamstack.base.settings import PortSettings
from oamstack.base.text import printable
from oamstack.config import resolve
from oamstack.config.model import Config
from oamstack.node import events
from oamstack.node.bus import Bus
from oamstack.node.saved import Saved


class Settings:
    """A saved value is dropped as soon as an edit of the file is seen to have overtaken it."""

    def __init__(self, config: Config, saved: Saved, bus: Bus, now: float) -> None:
        self._saved, self._bus = saved, bus
        self.host = resolve.host_settings(config, {})
        self.configure(config, now)

    def configure(self, config: Config, now: float, matcher: resolve.Matcher | None = None) -> None:
        """Take a new configuration. Follow it with `Node.refresh` on every port."""
        self.config, self.matcher = config, matcher or resolve.Matcher(config)
        saved = self._saved.get("host", {})
        for key in saved.keys() - resolve.current(saved, config.host).keys():
            self._saved.put_soon("host", key, None, now)
        self.refresh_host(now, changed=True)

    def refresh_host(self, now: float, *, changed: bool = False) -> None:
        before, self.host = self.host, resolve.host_settings(self.config, self._saved.get("host", {}))
        if changed or self.host != before:
            self._bus.emit(None, events.HostChanged(), now)

    def of(self, interface: Interface, now: float) -> PortSettings:
        configured = self.matcher.configured(interface)
        name = printable(interface.name)
        saved = self._saved.get("ports", {}).get(name, {})
        overrides = resolve.current(saved, configured.values)
        if overrides != saved:
            self._saved.put_soon("ports", name, overrides or None, now)
        return resolve.port_settings(configured, overrides)
