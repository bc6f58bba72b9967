"""Any instrument with text commands, which the rig gives as templates."""
