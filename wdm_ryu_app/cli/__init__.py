"""The `wdm-ryu` command. Modules here import heavy packages inside their commands."""
