"""`ppd verify`: the proof of a result, repeated with none of the solver's arithmetic."""

from ppd.diagnostics.verify.check import Check
from ppd.diagnostics.verify.verdict import verify

__all__ = ["Check", "verify"]
