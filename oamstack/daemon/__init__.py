"""Joins the node to the kernel, to the asyncio clock and to its front ends."""
