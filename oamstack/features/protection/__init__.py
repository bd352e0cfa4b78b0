"""What a port does about its conditions, so that traffic leaves a bad link.

A hold comes about this way:

1. A condition rises. actions.py passes it to one of the port's two state machines, whose table is in hold.py.
2. holds.py makes a `HoldRequest` for each port that is affected.
3. In a thread, apply.py reads those ports from the kernel, and plan.py gives a `HoldDecision` for each. Each file in
   methods/ gives the steps that it still needs.
4. `apply` takes the steps, reads the kernel again, and plans again until no step is left. Only that last reading says
   that a port is held. A step that failed is tried again each second.
5. With `hold_recovery = "tested"`, return_test.py decides when to test and what the result means. The daemon only
   sends the frames.

Each change is noted in the port's marks (linux/marks.py), so that the next daemon can undo it.

A new method is one file in methods/ and its name in `METHODS`. If it needs a new call, that goes into kernel.py,
linux/hold.py and lab/simulation/kernel.py.
"""
