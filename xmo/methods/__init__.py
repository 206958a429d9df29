"""From resolved inputs to a result Dataset."""
