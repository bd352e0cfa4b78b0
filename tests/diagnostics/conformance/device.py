"""A device for the tester to judge. It packs its own frames, and uses nothing of oamstack.

It is sound but for the `faults` that it is given, each a word that the code below asks for with `has`.
"""

import math
import struct

GROUP, PREFIX = bytes.fromhex("0180c2000002"), bytes.fromhex("880903")
MAC = bytes.fromhex("02000000000d")
EVALUATING, STABLE = 0x08, 0x10
INFORMATION, EVENT, REQUEST, RESPONSE, CONTROL, ORGANIZATION = 0, 1, 2, 3, 4, 0xFE
LOOPBACK, EVENTS, VARIABLES = 0x04, 0x08, 0x10


class Device:
    """A `lazy` one tells of a change only in its next keep-alive. `width` is the least width of a variable.

    A `thrifty` one has a timer that ticks each interval, and leaves out the keep-alive if it has sent anything since
    the tick before.
    """

    def __init__(
        self, *faults, passive=False, interval=1.0, patience=5.0, functions=LOOPBACK | EVENTS | VARIABLES, size=1500,
        width=1, step=1, padded=True, lazy=False, obeys=True, swaps=False, stubborn=False, mac=MAC, thrifty=False,
    ):  # fmt: skip
        self.has = set(faults).__contains__
        self.passive, self.interval, self.patience, self.functions = passive, interval, patience, functions
        self.size, self.width, self.step, self.padded, self.lazy = size, width, step, padded, lazy
        self.obeys, self.swaps, self.stubborn, self.mac = obeys, swaps, stubborn, mac
        self.revision, self.looping, self.reflects = 0, False, False
        self.peer, self.peer_mac, self.peer_flags, self.verdict, self.stale = None, None, 0, 0, None
        self.commands, self.thrifty, self.hung, self._tick = [], thrifty, False, 0.0
        self.frames = self.octets = 0
        self._queue, self._reflected, self._times, self._told = [], [], [], None
        self._heard = self._hello = self._woken = self._back_at = -math.inf
        self._now = 0

    @property
    def peered(self):
        return bool(self.peer) and self.verdict == STABLE

    # Receiving.

    def receive(self, frame, now):
        has, self._now = self.has, now
        self.frames += 1
        self.octets += len(frame) - 14 * (not has("counts headers"))
        oampdu = frame[:6] == GROUP and frame[12:15] == PREFIX
        if self.reflects and (not oampdu or has("loops OAMPDUs")):
            self._reflect(frame)
        if (has("takes any address") and frame[12:15] == PREFIX) or (has("takes any subtype") and frame[:6] == GROUP):
            self._heard = now
        if not oampdu or (len(frame) + 4 > self.size and not has("takes oversize")):
            return
        code, data = frame[17], frame[18:]
        self.peer_flags = int.from_bytes(frame[15:17])
        if has("drops reserved flags") and self.peer_flags >> 7:
            return
        if code == INFORMATION and not self._information(frame, data):
            return
        if code == INFORMATION or not has("lives on Information"):
            self._heard = now
        if has("wakes on anything") and not self.peer:
            self._woken = now
        if self.peer:
            self._follow(self.peer_flags & 0x18)
        if self.peered or (self.peer and has("acts early")):
            self._act(code, data, now)

    def _follow(self, bits):
        if bits == 0x18 and not self.has("echoes both bits"):
            self.verdict = EVALUATING if self.has("restarts on both bits") else self.verdict
        elif not (bits == EVALUATING and self.peered and self.has("stays peered")):
            self.verdict = EVALUATING if self.has("knows no refusal") and not bits else bits
        if not self.peered and not self.stubborn:
            self._loop(False)

    def _information(self, frame, data):
        """False if it drops the frame."""
        has, local, at = self.has, None, 0
        if has("drops long Information") and len(frame) > 128:
            return False
        while at + 2 <= len(data) and (data[at] or has("reads past the end")):
            kind, length = data[at : at + 2]
            if length < 2 or at + length > len(data):
                self.hung |= not length and has("hangs on length 0")
                if not length and has("restarts on length 0"):
                    self._back_at = self._now + 8
                if kind and has("drops damaged frames"):
                    return False
                break
            if kind == 1 and (length == 16 or has("takes any length")):
                local = data[at + 2 : at + 16]
            elif kind == 1 and has("drops damaged frames"):
                return False
            at += length
            if has("reads a fixed offset"):
                break
        if local:
            self._take(local)
            self.peer_mac = frame[6:12]
        return True

    def _take(self, local):
        has = self.has
        if has("chokes on reserved bits") and local[3] >> 3:
            return self.forget()
        if has("wants a higher revision") and self.peer and local[1:3] < self.peer[1:3]:
            return None
        if has("wedges on a version") and local[0] != 1:
            self.has = {"never stable"}.__contains__
        if local[3] & 3 == 3 and not has("takes parser 3"):
            local = local[:3] + bytes([local[3] & ~3 | (self.peer[3] & 3 if self.peer else 0)]) + local[4:]
        self.peer = local
        return None

    def _act(self, code, data, now):
        has = self.has
        may_ask = self.peer[4] & 1 or has("obeys the passive")
        if code == REQUEST and may_ask and self.functions & VARIABLES and len(self._queue) < 30:
            answer = now + (1.5 if has("answers late") else 0), RESPONSE, self._answer(data)
            if not (has("answers 5 a second") and sum(now - time < 1 for time in self._times) > 5):
                self._queue.append(answer)
        elif code == CONTROL and may_ask and self.functions & LOOPBACK and self.obeys:
            self._command(data[0])
        elif code == RESPONSE and has("chokes on answers"):
            self.forget()
            self._hello = -math.inf
        elif 4 < code < ORGANIZATION and has("answers reserved codes"):
            self._queue.append((now, code, b""))

    def _command(self, command):
        self.commands.append(command)
        if command == 1:
            self._loop(not (self.looping and self.has("toggles")))
        elif (command == 2 and not self.has("ignores Disable")) or (command != 2 and self.has("any command ends")):
            reflected = self.reflects
            self._loop(False)
            self.reflects = reflected and self.has("reflects after Disable")

    def _loop(self, on):
        if on != self.looping and not self.has("keeps its revision"):
            self.revision = (self.revision + self.step) & 0xFFFF
        self.looping = self.reflects = on

    def _reflect(self, frame):
        has = self.has
        if has("keeps LACP") and frame[12:15] == b"\x88\x09\x01":
            return
        if has("strips tags") and frame[12:14] == b"\x81\x00":
            frame = frame[:12] + frame[16:]
        if self.swaps:
            frame = frame[6:12] + self.mac + frame[12:]
        self._reflected += [frame] * (2 if has("loops twice") else 1)

    def forget(self):
        self.stale, self.peer, self.verdict = self.peer, None, 0
        if not self.has("loops for ever"):
            self._loop(False)

    def set_link(self, up, now):
        if not self.has("ignores the link"):
            self.forget()

    # Variables.

    def _value(self, leaf):
        own = self._local()
        known = {2: len(self._times), 5: self.frames, 14: self.octets}
        if leaf in known:
            return (known[leaf] % 2**32).to_bytes(4)
        value = {
            238: bytes([1 if self.passive != self.has("misreports its mode") else 2]), 239: self.peer_mac,
            240: self.peer[4:5], 241: self.peer[5:7], 242: self._flags().to_bytes(2), 243: self.peer_flags.to_bytes(2),
            244: self.peer[1:3], 245: self.peer[3:4], 334: own[6:7], 335: own[7:9], 336: own[3:5], 337: own[5:6],
        }.get(leaf)  # fmt: skip
        return value and value.rjust(self.width, b"\0")

    def _answer(self, data):
        has = self.has
        asked = [data[at : at + 3] for at in range(0, len(data) - 2, 3)]
        ended = next((n for n, descriptor in enumerate(asked) if not descriptor[0]), None)
        asked = [d for d in asked if d[0]] if has("reads past branch 0") else asked[:ended]
        room = max(64, min(self.size, 1518 if has("ignores our size") else int.from_bytes(self.peer[5:7]))) - 27
        answer = b""
        for descriptor in sorted(asked) if has("sorts its answers") else asked:
            branch, leaf = struct.unpack("!BH", descriptor)
            if branch == 7 and (value := self._value(leaf)):
                container = descriptor + bytes([len(value)]) + value
            elif (branch, leaf) == (4, 1):
                container = descriptor + b"\x01\x07\x02\x00\x09" + b"\xe0" * (not has("leaves packages open"))
            else:
                indication = 0x21 if has("has one indication") else {3: 0x42, 4: 0x62}.get(branch, 0x21)
                container = descriptor + bytes([0x80 | indication])
                if has("tells only the failure"):
                    return container
            if len(answer + container) > room:
                return answer + (descriptor + b"\x81") * (not has("cuts answers silently"))
            answer += container
        return answer

    # Sending.

    def _flags(self):
        has = self.has
        refuses = has("refuses everyone") or (has("refuses the passive") and self.peer and not self.peer[4] & 1)
        if not self.peer or has("never stable") or (has("waits for the peer") and not self.peered):
            own = EVALUATING
        else:
            own = 0 if refuses else STABLE
        remote = 0 if has("hides evaluating") and self.verdict == EVALUATING else self.verdict
        return own | remote << 2 | 0x100 * has("sets a reserved flag")

    def _local(self):
        has = self.has
        state = self.looping * (0b001 if has("leaves its mux open") else 0b101)
        configuration = self.functions | (not self.passive) | 0x80 * has("sets a reserved bit")
        size = 2000 if has("advertises 2000") else self.size
        revision = int(self._now) if has("counts its revision up") else self.revision
        version = 2 if has("says version 2") else 1
        return struct.pack("!BBBHBBH3sI", 1, 16, version, revision, state, configuration, size, b"\0\0\x5e", 7)

    def _description(self):
        remote = self.peer or (self.stale if self.has("keeps the Remote TLV") else None)
        if remote and self.has("echoes no vendor"):
            remote = remote[:10] + bytes(4)
        extra = b"\xfe\x04\0\0" if self.has("cuts an OUI") else b"\xfe\x05\0\0\x5e"
        return self._local() + (b"\x02\x10" + remote if remote else b"") + extra

    def _frame(self, code, data):
        has = self.has
        head = (b"\xff" * 6 if has("broadcasts") else GROUP) + self.mac + b"\x81\0\0\x05" * has("tags")
        frame = head + PREFIX + struct.pack("!HB", self._flags(), code) + data
        return frame.ljust(60 * self.padded, b"\0")

    def _speaks(self):
        woken = self._woken > self._hello
        speaks = self.peer or not self.passive or woken or (self.stale and self.has("talks to nobody"))
        return speaks and not self.hung

    def _free_at(self):
        if self._now < self._back_at:
            return self._back_at
        if self.has("has no rate limit") or len(self._times) < 10:
            return -math.inf
        if self.has("counts by whole seconds"):
            return math.floor(self._times[-10]) + 1
        return self._times[-10] + 1

    def _hello_at(self):
        if not self.lazy and self._told != (self._flags(), self._description()):
            return -math.inf
        if self.thrifty:
            return self._tick
        return self._hello + (max(self.interval, 1) if self._queue else self.interval)

    def next_deadline(self):
        due = min([self._hello_at(), *(time for time, _, _ in self._queue[:1])]) if self._speaks() else math.inf
        return min(max(due, self._free_at()), self._heard + self.patience if self.peer else math.inf)

    def step_to(self, now):
        """The frames that it sends now."""
        self._now = now
        if self.peer and now >= self._heard + self.patience:
            self.forget()
        if not self.peer:
            self._queue.clear()
        frames, self._reflected = self._reflected, []
        while self._speaks() and self._free_at() <= now:
            if self._hello_at() <= now:
                self._hello, self._told = now, (self._flags(), self._description())
                frames.append(self._frame(INFORMATION, self._description()))
                self._chatter(now)
            elif self._queue and self._queue[0][0] <= now:
                frames.append(self._frame(*self._queue.pop(0)[1:]))
            else:
                break
            self._times.append(now)
            self._tick = (now // self.interval + (1 if now == self._tick else 2)) * self.interval
        return frames

    def _chatter(self, now):
        if self.has("chatters early") and self.peer:
            self._queue.append((now, ORGANIZATION, b"\0\0\x5e"))
        if self.has("uses code 9") and self.peered:
            self._queue.append((now, 9, b""))
        if self.has("asks") and self.peered:
            self._queue.append((now, REQUEST, b"\x07\0\x02"))
