"""Twists, accelerations and attitudes: readings that come too fast to explain one by one."""
