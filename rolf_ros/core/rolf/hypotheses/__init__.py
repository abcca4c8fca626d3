"""The bank: what a hypothesis holds, how it branches on faults, how few are kept, and what is learned."""
