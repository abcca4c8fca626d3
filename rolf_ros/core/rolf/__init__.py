"""The default method: a bank of RoLF filters, driven by the rates. `docs/method.md` has the equations."""
