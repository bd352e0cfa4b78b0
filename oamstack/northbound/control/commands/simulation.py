"""`oamstack simulate fault` and `oamstack simulate mend`."""

import structlog

from oamstack.base.errors import OamstackError
from oamstack.base.simulation import OF_FRAMES, Fault
from oamstack.northbound.control.handler import Handlers, Items
from oamstack.northbound.control.replies.simulation import (
    FAULT,
    MEND,
    FaultArguments,
    Faults,
    MendArguments,
)
from oamstack.northbound.runtime import Runtime, Simulation, refuse_on_a_recording

log = structlog.get_logger()
HANDLERS = Handlers()


def _simulation(runtime: Runtime, command: str) -> Simulation:
    refuse_on_a_recording(runtime, command)
    if not runtime.simulation:
        raise OamstackError(
            "This daemon runs on real ports, and only simulated ones can be broken or mended; "
            "give the socket that `oamstack simulate switch` prints."
        )
    return runtime.simulation


@HANDLERS.add(FAULT)
async def add_fault(runtime: Runtime, args: FaultArguments) -> Items[Faults]:
    simulation, ports = _simulation(runtime, "simulate fault"), runtime.stack.node.ports.select(args.port)
    fault: Fault = {"fault": args.fault, "direction": None, "percent": None}
    if args.fault in OF_FRAMES:
        fault.update({"direction": args.direction, "percent": args.percent})
    for port in ports:
        simulation.fault(port.ifindex, fault)
    log.info("simulated_fault", ports=args.port, **{key: value for key, value in fault.items() if value})
    for port in ports:
        yield {"port": port.name, "faults": simulation.faults(port.ifindex)}


@HANDLERS.add(MEND)
async def mend(runtime: Runtime, args: MendArguments) -> Items[Faults]:
    simulation, ports = _simulation(runtime, "simulate mend"), runtime.stack.node.ports.select(args.port)
    for port in ports:
        simulation.mend(port.ifindex)
    log.info("simulated_faults_mended", ports=args.port)
    for port in ports:
        yield {"port": port.name, "faults": []}
