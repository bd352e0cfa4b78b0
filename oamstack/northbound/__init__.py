"""The management interfaces: SNMP, the control socket and metrics. They read the stack, and write through a Change."""
