"""All that knows both a Scenario and the models: refusals, advice, and the building of a drop. Private."""
