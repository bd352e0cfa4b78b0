"""The SNMP agent: one tree of declared objects, served by an embedded responder and through AgentX.

A SET goes this way, and `oamstack set` joins it at the second step:

1. responder.py or agentx/ checks who asks, and service.py finds each column.
2. Inside `Runtime.commit`, each column's setter checks its value and adds to one `Change`. Any error drops it all.
3. daemon/storage/state_file.py saves the state file with the change's rows, in a thread.
4. `Change.apply` gives the ports their new settings, and the answer leaves.
"""
