"""Models of other vendors' ports, for the simulated clock. They share no code with oamstack, and depart from it."""

import math
import struct

HEAD = bytes.fromhex("0180c2000002"), bytes.fromhex("880903")
EVALUATING, STABLE = 0x08, 0x10
INFORMATION, LOOPBACK_CONTROL = 0, 4


class StubbornSwitch:
    """It goes on looping through a rediscovery, until Disable or 5 s of silence, and ignores Loopback Control from a
    passive peer. While `deaf`, it ignores Disable too. `commands` has each that it heard."""

    def __init__(self, mac, interval=1.0):
        self.mac, self.interval = mac, interval
        self.looping = self.deaf = False
        self.patience = 5
        self.commands = []
        self._remote, self._remote_flags = None, 0
        self._heard = self._sent = -math.inf
        self._told = None

    @property
    def reflects(self):
        return self.looping

    def receive(self, frame, now):
        if frame[12:15] != HEAD[1]:
            return
        self._heard, self._remote_flags = now, frame[16]
        if frame[17] == INFORMATION and frame[18:20] == b"\x01\x10":
            self._remote = frame[20:34]
        elif frame[17] == LOOPBACK_CONTROL and self._remote:
            self.commands.append(frame[18])
            if self._remote[4] & 1 and self._remote_flags & STABLE:
                self.looping = frame[18] == 1 or (self.looping and self.deaf)

    def handle_timer(self, now):
        if now >= self._heard + self.patience:
            self._remote, self._remote_flags, self.looping = None, 0, False

    def next_deadline(self):
        return min(self._sent + self.interval, self._heard + self.patience if self._remote else math.inf)

    def frames_to_send(self, now):
        flags = (STABLE if self._remote else EVALUATING) | (self._remote_flags & 0x18) << 2
        local = struct.pack("!BBBHBBH3sI", 1, 16, 1, 0, 0b101 * self.looping, 0x0D, 1500, b"\0\0\x5e", 0)
        remote = b"\x02\x10" + self._remote if self._remote else b""
        frame = (self.mac.join(HEAD) + struct.pack("!HB", flags, INFORMATION) + local + remote).ljust(60, b"\0")
        if frame == self._told and now < self._sent + self.interval:
            return []
        self._told, self._sent = frame, now
        return [frame]

    def next_event(self):
        return None


class StrictRouter(StubbornSwitch):
    """It says that it loops on Enable, but reflects only once it has heard (discard, forward). Any other state after
    that and before Disable ends the loop, and is counted in `faults`. While it `pretends`, it reflects nothing."""

    def __init__(self, mac, interval=1.0):
        super().__init__(mac, interval)
        self.faults, self.pretends, self._started = 0, False, False

    @property
    def reflects(self):
        return self.looping and self._started and not self.pretends

    def receive(self, frame, now):
        super().receive(frame, now)
        if frame[12:15] == HEAD[1] and frame[17] == INFORMATION and self.looping:
            testing = frame[23] == 0b010
            if self._started and not testing:
                self.faults, self.looping = self.faults + 1, False
            self._started = testing
        self._started &= self.looping
