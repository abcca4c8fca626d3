"""The default method. docs/method.md gives its equations and its reasons."""

from rolf_ros.core.methods.rolf.method import Rolf

__all__ = ['Rolf']
