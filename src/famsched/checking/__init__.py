"""`famsched.check`: what a plan made elsewhere costs, which rules it breaks, and how much the optimum saves."""

from famsched.checking.comparison import Check, check

__all__ = ["Check", "check"]
