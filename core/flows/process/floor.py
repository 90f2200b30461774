"""The noise floor, under the name that scripts know it by."""

from core.data.checks.floor import noise_floor

__all__ = ["noise_floor"]
