"""The Unix control socket: its messages, server and client."""
