"""Flow custom: any compiled model, from the user's card, in the user's steps."""

from core.flows.custom.flow import CustomFlow

LISTING = {"title": "Own model and steps", "place": 100}
FLOW = CustomFlow()
