"""The ports of one host, with their time, counters and settings. It knows no feature, and does no I/O.

All ports share a receiving socket for each EtherType, one sending socket, and one sample of their counters a second.
A frame goes this way:

1. linux/sockets.py reads a batch, and daemon/kernel/receiving.py counts each frame against its port's flood limit.
2. `Node.receive_all` lets the fast path take the expected keep-alives. Any other frame goes to the port's `Entity`,
   which decodes it with wire/ and updates discovery, loopback and its conditions.
3. `Node.flush` sends what the entity has to send, and puts its events on the bus. Then the port returns to the fast
   path, or gets a timer of its own in timers.py.
4. Features that subscribed act on those events, and emit events of their own. For a dying gasp, features/alarms/
   raises an alarm and features/protection/ may ask for a hold.
5. The daemon and the front ends act on those: a log line, a change in the kernel, a notification.
"""
